"""Puts a new file in the place of a damaged `alerts.sqlite`."""

from filelock import FileLock

from stoxx_assets import clock
from stoxx_assets.alerts.damage import EMPTY, damage_alert, damage_of, is_empty, key_of_damage, place_aside, set_aside
from stoxx_assets.alerts.database import execute, stamp, transaction
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home

_CONSEQUENCE = "logs/alerts.log still lists the earlier alerts. Those of the open findings are raised again."


def replace_if_damaged(home: Home) -> None:
    """The new file begins with an alert about the old one, which is open until the findings have alerted again."""
    if not _damage(home):
        return
    try:
        with FileLock(home.dagster / "alerts.lock"):
            # Look again: the process that had the lock may have done it.
            if damage := _damage(home):
                _replace(home, damage)
    except OSError as error:
        raise StoxxError(f"{home.alerts.name} is damaged, and cannot be moved aside: {error.strerror}.") from error


def replacement_prefix(home: Home) -> str:
    """How the keys of the alerts about a replaced file start."""
    return key_of_damage(home.alerts.name)


def _damage(home: Home) -> str | None:
    # Before the first alert, an empty file is one that is being created.
    if is_empty(home.alerts) and (home.logs / "alerts.log").exists():
        return EMPTY
    return damage_of(home.alerts)


def _replace(home: Home, damage: str) -> None:
    """The new file is complete before the old one goes, so a crash or a full disk does not lose the alert."""
    place, draft = place_aside(home.alerts), home.alerts.with_name(f"{home.alerts.name}.new")
    alert = damage_alert(home.alerts.name, place.name, damage, _CONSEQUENCE)
    draft.unlink(missing_ok=True)
    with transaction(draft) as connection:
        execute(connection, "add", {**vars(alert), "now": stamp(clock.now())})
    set_aside(home.alerts, place)
    draft.replace(home.alerts)
