"""What the user sees. Results go to standard output, progress and warnings to standard error."""

import json
import sys
from datetime import date
from types import TracebackType
from typing import TYPE_CHECKING, Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from stoxx_assets.pipeline.observer import Observer

if TYPE_CHECKING:
    import polars as pl

_PIPE_WIDTH = 200


def say(message: str) -> None:
    print(message, file=sys.stderr)


def warn(message: str) -> None:
    say(f"Warning: {message}")


def as_json(fields: dict[str, object]) -> str:
    return json.dumps(fields, indent=2, default=date.isoformat)


def print_table(rows: "pl.DataFrame", number_format: str = ",.2f") -> None:
    table = Table(box=None, header_style="bold", pad_edge=False)
    for name, dtype in rows.schema.items():
        table.add_column(name, justify="right" if dtype.is_numeric() else "left", overflow="fold")
    for row in rows.iter_rows():
        table.add_row(*(Text(_cell(value, number_format)) for value in row))
    Console(width=None if sys.stdout.isatty() else _PIPE_WIDTH).print(table)


def _cell(value: object, number_format: str) -> str:
    return "" if value is None else format(value, number_format) if isinstance(value, float) else str(value)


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
