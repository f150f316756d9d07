"""An instance and a launcher that can tell a run whose process has died."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from dagster import DagsterEventType, DagsterInstance, DagsterRun, DefaultRunLauncher, EventLogEntry
from dagster._core.events import DagsterEventBatchMetadata
from dagster._core.instance import InstanceRef
from dagster._core.launcher import CheckRunHealthResult, WorkerStatus
from dagster._serdes import ConfigurableClassData
from filelock import BaseFileLock, FileLock, Timeout

# More than any range has days, so that an asset's range arrives as one batch.
EVENT_BATCH_SIZE = 100_000

_RUN_ENDINGS = (DagsterEventType.RUN_SUCCESS, DagsterEventType.RUN_FAILURE, DagsterEventType.RUN_CANCELED)


class LocalInstance(DagsterInstance):
    """An instance that batches events, and holds a file lock for each run that its process executes.

    The operating system frees a lock however its process ends. Unlike a process id, a lock is never reused
    and does not travel with a copy of the home.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        self._run_locks: dict[str, BaseFileLock] = {}
        super().__init__(*args, **kwargs)

    # Dagster asks a custom instance class for these two.
    @classmethod
    def config_schema(cls) -> dict[str, Any]:
        return {}

    @staticmethod
    def config_defaults(base_dir: str) -> Mapping[str, ConfigurableClassData | None]:
        return InstanceRef.config_defaults(base_dir)

    def _get_event_batch_size(self) -> int:
        """The batch size in place of DAGSTER_EVENT_BATCH_SIZE, so that it holds however Dagster was started."""
        return EVENT_BATCH_SIZE

    def handle_new_event(
        self, event: EventLogEntry, *, batch_metadata: DagsterEventBatchMetadata | None = None
    ) -> None:
        # The lock is held for longer than the status is STARTED, so a live run never looks dead.
        event_type = event.dagster_event_type
        if event_type == DagsterEventType.RUN_START and event.run_id not in self._run_locks:
            self._run_locks[event.run_id] = lock = self._lock_of(event.run_id)
            lock.acquire()
        super().handle_new_event(event, batch_metadata=batch_metadata)
        if event_type in _RUN_ENDINGS:
            self._unlock(event.run_id)

    def is_executing(self, run_id: str) -> bool:
        """Whether a living process is executing the run."""
        try:
            with self._lock_of(run_id).acquire(blocking=False):
                return False
        except Timeout:
            return True

    def dispose(self) -> None:
        for run_id in list(self._run_locks):
            self._unlock(run_id)
        super().dispose()

    def _lock_of(self, run_id: str) -> BaseFileLock:
        return FileLock(Path(self.root_directory) / "running" / f"{run_id}.lock", thread_local=False)

    def _unlock(self, run_id: str) -> None:
        if lock := self._run_locks.pop(run_id, None):
            lock.release()
        with suppress(OSError):
            Path(self._lock_of(run_id).lock_file).unlink()


class LocalRunLauncher(DefaultRunLauncher):
    """The default launcher, able to tell the daemon's run monitor that a run's process has died."""

    @property
    def supports_check_run_worker_health(self) -> bool:
        return isinstance(self._instance, LocalInstance)

    def check_run_worker_health(self, run: DagsterRun) -> CheckRunHealthResult:
        instance = self._instance
        if isinstance(instance, LocalInstance) and not instance.is_executing(run.run_id):
            return CheckRunHealthResult(WorkerStatus.FAILED, "the run's process has ended")
        return CheckRunHealthResult(WorkerStatus.RUNNING)
