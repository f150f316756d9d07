"""The Dagster instance of a home: its runs, events and schedules."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path

import yaml
from dagster import DagsterInstance, DagsterInvalidConfigError, DagsterRunStatus, RunsFilter
from filelock import FileLock
from sqlalchemy.exc import DatabaseError, OperationalError

from stoxx_assets.alerts.damage import is_damage
from stoxx_assets.cluster.extra import require_extra
from stoxx_assets.defs.event_log import BatchedEventLog, LocalInstance, LocalRunLauncher
from stoxx_assets.defs.event_log.cursors import forget_sensor_cursors
from stoxx_assets.defs.repair import EVENT_LOG, SETUP_LOCK, suspect_damage
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.store.backends import cluster_of

SETTINGS_FILE = "dagster.yaml"


def instance_folder(home: Home) -> Path:
    """A cluster has its own, so a home that moves back finds its embedded instance as it left it."""
    if (cluster := cluster_of(home)) is None:
        return home.dagster
    require_extra()
    from stoxx_assets.defs.cluster.instance_settings import point_at_postgres

    settings = home.dagster / "cluster" / SETTINGS_FILE
    with _setting_up(settings):
        point_at_postgres(settings, _default_settings(), cluster.postgres)
    return settings.parent


@contextmanager
def open_instance(dagster_home: Path) -> Iterator[DagsterInstance]:
    """The instance stored in that folder, created on first use. `DAGSTER_HOME` names it for the duration."""
    dagster_home = dagster_home.resolve()
    try:
        with _dagster_home_set_to(dagster_home), _load(dagster_home) as instance:
            with explaining_storage_errors(dagster_home):
                fail_dead_runs(instance)
            yield instance
    except Exception:
        suspect_damage(dagster_home)
        raise


@contextmanager
def explaining_storage_errors(dagster_home: Path) -> Iterator[None]:
    try:
        yield
    except DatabaseError as error:
        if is_damage(error.orig):
            raise StoxxError(
                f"One of Dagster's files in {dagster_home} is damaged: {error.orig}. "
                "The next `stoxx run` or `stoxx ui` sets it aside."
            ) from error
        if not isinstance(error, OperationalError):
            raise
        raise StoxxError(
            f"Cannot keep Dagster's files in {dagster_home}: {error.orig}. Check that the disk has room."
        ) from error


def fail_dead_runs(instance: DagsterInstance) -> None:
    """Mark as failed the runs whose process has died. The daemon does the same while it is up."""
    # With another launcher, a run may be alive on another machine.
    if not (isinstance(instance, LocalInstance) and isinstance(instance.run_launcher, LocalRunLauncher)):
        return
    for run_id in instance.get_run_ids(RunsFilter(statuses=[DagsterRunStatus.STARTED])):
        if instance.is_executing(run_id):
            continue
        # Read after the lock was seen free: the run may have just finished.
        run = instance.get_run_by_id(run_id)
        if run and run.status == DagsterRunStatus.STARTED:
            instance.report_run_failed(run, "The run's process ended before the run did.")


def _load(dagster_home: Path) -> DagsterInstance:
    settings = dagster_home / SETTINGS_FILE
    with _setting_up(settings):
        if not settings.exists():
            draft = settings.with_suffix(".new")
            draft.write_bytes(_default_settings())
            draft.replace(settings)
        had_events = (dagster_home / EVENT_LOG).exists()
        instance = DagsterInstance.from_config(str(dagster_home))
        if not had_events and isinstance(instance.event_log_storage, BatchedEventLog):
            forget_sensor_cursors(instance)
        return instance


def _default_settings() -> bytes:
    return files("stoxx_assets.resources").joinpath(SETTINGS_FILE).read_bytes()


@contextmanager
def _setting_up(settings: Path) -> Iterator[None]:
    dagster_home = settings.parent
    try:
        dagster_home.mkdir(parents=True, exist_ok=True)
        # Dagster's storages do not expect two processes to create them at once.
        with FileLock(dagster_home / SETUP_LOCK), explaining_storage_errors(dagster_home):
            yield
    except OSError as error:
        raise StoxxError(f"Cannot keep Dagster's files in {dagster_home}: {error}") from error
    except (DagsterInvalidConfigError, yaml.YAMLError) as error:
        raise StoxxError(
            f"{settings} is not valid. Correct it, or delete it to return to the defaults.\n{error}"
        ) from error


@contextmanager
def _dagster_home_set_to(dagster_home: Path) -> Iterator[None]:
    previous = os.environ.get("DAGSTER_HOME")
    os.environ["DAGSTER_HOME"] = str(dagster_home)
    try:
        yield
    finally:
        if previous is None:
            os.environ.pop("DAGSTER_HOME", None)
        else:
            os.environ["DAGSTER_HOME"] = previous
