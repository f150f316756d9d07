"""One write that DuckDB carries out while its caller calculates the next rows."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait


class Background:
    def __init__(self) -> None:
        self._job: Future[None] | None = None

    def start(self, job: Callable[[], None]) -> None:
        """The job before it must have been finished."""
        thread = ThreadPoolExecutor(1)
        self._job = thread.submit(job)
        thread.shutdown(wait=False)

    def finish(self) -> None:
        """Waits for the job, and raises its error."""
        job = self._job
        self.abandon()
        if job:
            job.result()

    def abandon(self) -> None:
        """Waits for the job, for a caller that has an error of its own to raise."""
        if self._job:
            wait([self._job])
        self._job = None
