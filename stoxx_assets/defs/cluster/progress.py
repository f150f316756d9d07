"""What the workers of one run say, as one voice."""

from collections import defaultdict
from collections.abc import Sequence

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.defs.cluster.lost_steps import group_of


class RunProgress:
    """Passes the workers' progress and warnings on to the run's observer."""

    def __init__(self, observer: Observer, step_keys: Sequence[str]) -> None:
        self._observer, self._groups = observer, len({group_of(key) for key in step_keys} - {None})
        self._done: defaultdict[str, dict[str, float]] = defaultdict(dict)
        self._warnings: set[str] = set()

    def advance(self, step_key: str, task: str, fraction_done: float) -> None:
        """Reports a task's progress. A task that the groups share is as far as they are on average."""
        if group_of(step_key) is not None:
            self._done[task][step_key] = fraction_done
            fraction_done = sum(self._done[task].values()) / self._groups
        self._observer.advance(task, fraction_done)

    def warn(self, message: str) -> None:
        """Passes a warning on once, though every group may have the same to say."""
        if message not in self._warnings:
            self._warnings.add(message)
            self._observer.warn(message)
