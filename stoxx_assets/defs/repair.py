"""Sets a home's damaged SQLite files aside, before Dagster opens them. It does not import Dagster."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from stoxx_assets.alerts.damage import EMPTY, damage_alert, damage_of, is_empty, place_aside, set_aside
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.alerts.outbox import Outbox
from stoxx_assets.alerts.replacement import replace_if_damaged
from stoxx_assets.defs.last_report import LastReport
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.store.turns import taking_turns

EVENT_LOG = "event_log.db"
SETUP_LOCK = "setup.lock"

_CONSEQUENCES = {
    EVENT_LOG: "The logs of earlier runs are lost. The states of partitions and checks are restored from the store.",
    "history/runs.db": "The list of earlier runs is lost.",
    "schedules/schedules.db": "Schedules and sensors that were started or stopped in the UI follow stoxx.toml again.",
}
_UI_PATIENCE_SECONDS = 60
_SUSPICION = "suspect"


def dagster_databases(home: Home) -> list[Path]:
    return [path for name in _CONSEQUENCES if (path := home.dagster / name).is_file()]


def damaged_databases(home: Home, *, thorough: bool = True) -> dict[Path, str]:
    """Dagster's damaged files, each with what is wrong."""
    # Before the first run, an empty file is one whose creation was cut short.
    has_run = (home.dagster / "running").is_dir()
    found = {
        path: EMPTY if has_run and is_empty(path) else damage_of(path, thorough=thorough)
        for path in dagster_databases(home)
    }
    return {path: damage for path, damage in found.items() if damage}


def suspect_damage(dagster_home: Path) -> None:
    """Makes the next repair check thoroughly. Call it after a failure, whose cause Dagster may have hidden."""
    # On a full disk this must not hide the failure itself.
    with suppress(OSError):
        (dagster_home / _SUSPICION).touch()


def repair(home: Home, observer: Observer, *, thorough: bool = False) -> bool:
    """Sets aside what is damaged, with an alert. Returns whether Dagster lost a file, which it creates when opened.

    A thorough check takes six times as long, which a run with nothing to do would feel.
    """
    try:
        replace_if_damaged(home)
    except StoxxError as error:
        observer.warn(str(error))
    suspicion = home.dagster / _SUSPICION
    if not damaged_databases(home, thorough=thorough or suspicion.exists()):
        if suspicion.exists():
            suspicion.unlink(missing_ok=True)
        return False
    with taking_turns(home, observer.warn), _without_the_ui(home), FileLock(home.dagster / SETUP_LOCK):
        # Look again: the process that had the turn may have done it.
        for path, damage in damaged_databases(home).items():
            _set_aside(home, path, damage, observer)
        LastReport(home).forget()
    return True


@contextmanager
def holding_open(home: Home) -> Iterator[Callable[[], bool]]:
    """For the UI, whose processes keep the files open. Yields a test of whether a repair waits for them to stop."""
    with _repair_lock(home):
        held = _serving_lock(home).acquire()
    with held:
        yield lambda: _is_held(_repair_lock(home))
    # Waits for the repair to end, which the UI would otherwise begin too.
    with _repair_lock(home):
        pass


@contextmanager
def _without_the_ui(home: Home) -> Iterator[None]:
    """A process that has the old file open would go on writing to it, and could spoil the new one's WAL."""
    with _repair_lock(home):
        try:
            held = _serving_lock(home).acquire(_UI_PATIENCE_SECONDS)
        except Timeout as error:
            raise StoxxError(
                f"A file in {home.dagster} is damaged, and the UI does not let go of it. Stop the UI, and try again."
            ) from error
        with held:
            yield


def _set_aside(home: Home, path: Path, damage: str, observer: Observer) -> None:
    name, place = home.name_of(path), place_aside(path)
    try:
        set_aside(path, place)
    except OSError as error:
        raise StoxxError(f"{name} is damaged ({damage}), and cannot be moved aside: {error.strerror}.") from error
    alert = damage_alert(name, home.name_of(place), damage, _CONSEQUENCES[path.relative_to(home.dagster).as_posix()])
    observer.warn(alert.what)
    try:
        Outbox(home).add([alert])
    except StoxxError as error:
        observer.warn(f"The alert could not be stored: {error}")


def _repair_lock(home: Home) -> BaseFileLock:
    return FileLock(home.dagster / "repair.lock")


def _serving_lock(home: Home) -> BaseFileLock:
    return FileLock(home.dagster / "serving.lock")


def _is_held(lock: BaseFileLock) -> bool:
    try:
        with lock.acquire(blocking=False):
            return False
    except Timeout:
        return True
