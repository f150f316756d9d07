"""The progress of a run, on standard error."""

from types import TracebackType
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn, TimeElapsedColumn

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.cli.console import say, warn


class ProgressBars(Observer):
    """A bar for each task on a terminal. In a log, a line as each task ends."""

    def __init__(self) -> None:
        console = Console(stderr=True)
        columns = (TextColumn("{task.description:<22}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
        self._bars = Progress(*columns, console=console, disable=not console.is_terminal, redirect_stdout=False)
        self._tasks: dict[str, TaskID] = {}

    def __enter__(self) -> Self:
        self._bars.start()
        return self

    def __exit__(self, kind: type[BaseException] | None, error: object, trace: TracebackType | None) -> None:
        if not self._bars.disable:
            self._bars.stop()

    def advance(self, task: str, fraction_done: float) -> None:
        if task not in self._tasks:
            self._tasks[task] = self._bars.add_task(task, total=1)
        self._bars.update(self._tasks[task], completed=fraction_done)
        if self._bars.disable and fraction_done == 1:
            say(f"{task}: done")

    def warn(self, message: str) -> None:
        warn(message)
