"""The command that shows how a file is understood."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from stoxx_assets.cli.console import say, warn
from stoxx_assets.errors import StoxxError


def _option(name: str, metavar: str, description: str) -> Any:
    return typer.Option(name, metavar=metavar, help=description, show_default=False)


def read(
    table: Annotated[str, typer.Argument(metavar="TABLE", help="An input table, such as prices.")],
    path: Annotated[Path, typer.Argument(metavar="FILE", help="Text, a workbook or Parquet, packed or not.")],
    identifier: Annotated[str | None, _option("--id", "ID", "The security, series, currency or index.")] = None,
    date_order: Annotated[str | None, _option("--date-order", "ORDER", "day-first, month-first or year-first.")] = None,
    decimal: Annotated[str | None, _option("--decimal", "MARK", "The decimal mark: . or ,")] = None,
    rates: Annotated[str | None, _option("--rates", "UNIT", "percent or fraction.")] = None,
    timezone: Annotated[str | None, _option("--timezone", "ZONE", "Such as Europe/Berlin.")] = None,
    encoding: Annotated[str | None, _option("--encoding", "NAME", "Such as cp1250.")] = None,
    separator: Annotated[str | None, _option("--separator", "CHARACTER", "What separates the cells.")] = None,
    sheet: Annotated[str | None, _option("--sheet", "NAME", "The workbook's sheet.")] = None,
    closes: Annotated[str | None, _option("--closes", "as-traded", "The closes are not adjusted.")] = None,
    columns: Annotated[list[str] | None, _option("--column", "NAME=TITLE", "Read this title as that column.")] = None,
    values: Annotated[list[str] | None, _option("--value", "NAME=VALUE", "Fill a column that the file lacks.")] = None,
) -> None:
    """Print a file as it is understood: CSV with the table's column names."""
    from stoxx_assets.readers.formats import FileFormat
    from stoxx_assets.readers.report import suggestion
    from stoxx_assets.readers.single import open_file
    from stoxx_assets.tables.inputs import INPUT_TABLES

    if table not in INPUT_TABLES:
        known = ", ".join(INPUT_TABLES)
        raise StoxxError(f"{table} is no input table{suggestion(table, INPUT_TABLES)}. They are: {known}.")
    file_format = FileFormat(
        id=identifier,
        date_order=date_order,
        decimal=decimal,
        rates=rates,
        timezone=timezone,
        encoding=encoding,
        separator=separator,
        sheet=sheet,
        closes=closes,
        columns=pairs("--column", columns),
        values=pairs("--value", values),
    )
    declared = INPUT_TABLES[table]
    file = open_file(path, file_format, table=declared)
    if source := file.source:
        adjusted = f" Its closes are adjusted for {source.adjustments}." if source.adjustments else ""
        say(f"Source: {source.name}, which can fill {', '.join(source.tables)}.{adjusted}")
    rows = file.read(declared, warn).select(declared.names)
    sys.stdout.buffer.write(rows.write_csv(datetime_format="%Y-%m-%dT%H:%M:%S%.fZ").encode())
    sys.stdout.flush()


def pairs(option: str, given: list[str] | None) -> dict[str, str]:
    for text in given or []:
        if "=" not in text:
            raise StoxxError(f"{option} {text} needs the column's name first, such as {option} currency={text}.")
    return {name.strip(): value.strip() for name, _, value in (text.partition("=") for text in given or [])}
