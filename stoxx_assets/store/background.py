"""Work for the database that goes on while its caller does."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait


class Background:
    def __init__(self) -> None:
        self._jobs: list[Future[object]] = []

    @property
    def is_busy(self) -> bool:
        return not all(job.done() for job in self._jobs)

    def start(self, *jobs: Callable[[], object]) -> None:
        """Each on a thread of its own."""
        pool = ThreadPoolExecutor(len(jobs))
        self._jobs += map(pool.submit, jobs)
        pool.shutdown(wait=False)

    def finish(self) -> None:
        """Waits for all jobs, and raises the error of the first that failed."""
        jobs = self._jobs
        self.abandon()
        for job in jobs:
            job.result()

    def abandon(self) -> None:
        """Waits for all jobs, for a caller that has an error of its own to raise."""
        if self._jobs:
            wait(self._jobs)
        self._jobs = []
