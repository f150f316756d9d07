"""The command that shows how a file is understood."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from stoxx_assets.cli import file_options
from stoxx_assets.cli.console import say, warn
from stoxx_assets.cli.file_options import input_table, stated_format


def read(
    context: typer.Context,
    table: Annotated[str, typer.Argument(metavar="TABLE", help="An input table, such as prices.")],
    path: Annotated[Path, typer.Argument(metavar="FILE", help="Text, a workbook or Parquet, packed or not.")],
    identifier: file_options.IdOption = None,
    date_order: file_options.DateOrderOption = None,
    decimal: file_options.DecimalOption = None,
    rates: file_options.RatesOption = None,
    timezone: file_options.TimezoneOption = None,
    encoding: file_options.EncodingOption = None,
    separator: file_options.SeparatorOption = None,
    sheet: file_options.SheetOption = None,
    closes: file_options.ClosesOption = None,
    columns: file_options.ColumnsOption = None,
    values: file_options.ValuesOption = None,
) -> None:
    """Print a file as it is understood: CSV with the table's column names."""
    from stoxx_assets.readers.single import open_file

    declared, file_format = input_table(table), stated_format(context.params)
    file = open_file(path, file_format, table=declared)
    if source := file.source:
        adjusted = f" Its closes are adjusted for {source.adjustments}." if source.adjustments else ""
        say(f"Source: {source.name}, which can fill {', '.join(source.tables)}.{adjusted}")
    rows = file.read(declared, warn).select(declared.names)
    sys.stdout.buffer.write(rows.write_csv(datetime_format="%Y-%m-%dT%H:%M:%S%.fZ").encode())
    sys.stdout.flush()
