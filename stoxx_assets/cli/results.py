"""Commands that show stored results. They do without Dagster."""

import shutil
import sys
from collections.abc import Callable
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from stoxx_assets.cli.console import warn
from stoxx_assets.cli.options import FromOption, HomeArgument, ToOption, moment_option, period_of
from stoxx_assets.cli.outputs import refuse_own_files
from stoxx_assets.cli.startup import quick_start
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home


class Format(StrEnum):
    """The file formats of an export."""

    CSV = "csv"
    JSON = "json"
    PARQUET = "parquet"
    XLSX = "xlsx"


def export(
    root: HomeArgument,
    table: Annotated[str, typer.Argument(metavar="TABLE", help="Such as index_levels.")],
    index: Annotated[str | None, typer.Option(metavar="ID", help="Only this index.")] = None,
    first: FromOption = None,
    last: ToOption = None,
    file_format: Annotated[Format | None, typer.Option("--format", help="By default the file's, or csv.")] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write to a file.")] = None,
    as_of: Annotated[datetime | None, moment_option("--as-of", "Levels or points as published then.")] = None,
) -> None:
    """Print a stored table, sorted by its key."""
    with quick_start():
        from stoxx_assets.reports.export import export_table, table_named

    home, declared = Home.existing(root), table_named(table)
    period = period_of(first, last)
    if output:
        _require_writable(home, output)
    suffix = output.suffix.lower().lstrip(".") if output else ""
    if suffix in ("xls", "xlsm", "ods") and not file_format:
        raise StoxxError(f"An export cannot be written as {suffix}: use xlsx.")
    chosen = file_format or (Format(suffix) if suffix in list(Format) else Format.CSV)
    if not output and chosen in (Format.PARQUET, Format.XLSX) and sys.stdout.isatty():
        raise StoxxError(f"{chosen} is not text: name a file with -o.")

    def write(path: Path) -> None:
        export_table(home, declared, path, chosen, index_id=index, period=period, as_of=as_of, warn=warn)

    if output and not output.is_char_device() and not output.is_fifo():
        write(output)
    else:
        _stream(write, output)


def _require_writable(home: Home, output: Path) -> None:
    refuse_own_files(home, output)
    target = output.resolve()
    if not target.parent.is_dir() or target.is_dir():
        raise StoxxError(f"{output} cannot be written: it must be a file in a folder that exists.")


def _stream(write: Callable[[Path], None], device: Path | None) -> None:
    """Writes to a device or standard output by way of a file, so that a slow reader does not keep the store locked."""
    with TemporaryDirectory() as folder:
        write(path := Path(folder) / "export")
        with path.open("rb") as file:
            if device:
                with device.open("wb") as target:
                    shutil.copyfileobj(file, target)
            else:
                shutil.copyfileobj(file, sys.stdout.buffer)
                sys.stdout.flush()
