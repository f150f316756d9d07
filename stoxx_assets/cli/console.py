"""What the user sees. Results go to standard output, progress and warnings to standard error."""

import json
import sys
from datetime import date
from typing import TYPE_CHECKING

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
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, header_style="bold", pad_edge=False)
    for name, dtype in rows.schema.items():
        table.add_column(name, justify="right" if dtype.is_numeric() else "left", overflow="fold")
    for row in rows.iter_rows():
        table.add_row(*(Text(_cell(value, number_format)) for value in row))
    Console(width=None if sys.stdout.isatty() else _PIPE_WIDTH).print(table)


def _cell(value: object, number_format: str) -> str:
    return "" if value is None else format(value, number_format) if isinstance(value, float) else str(value)
