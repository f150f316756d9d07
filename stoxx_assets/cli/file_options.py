"""The options that say how a file is written, for every command that reads one."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from stoxx_assets.errors import StoxxError

if TYPE_CHECKING:
    from stoxx_assets.readers.formats import FileFormat
    from stoxx_assets.tables.table import InputTable


def text_option(name: str, metavar: str, description: str) -> Any:
    return typer.Option(name, metavar=metavar, help=description, show_default=False)


IdOption = Annotated[str | None, text_option("--id", "ID", "The security, series, currency or index.")]
DateOrderOption = Annotated[str | None, text_option("--date-order", "ORDER", "day-first, month-first or year-first.")]
DecimalOption = Annotated[str | None, text_option("--decimal", "MARK", "The decimal mark: . or ,")]
RatesOption = Annotated[str | None, text_option("--rates", "UNIT", "percent or fraction.")]
TimezoneOption = Annotated[str | None, text_option("--timezone", "ZONE", "Such as Europe/Berlin.")]
EncodingOption = Annotated[str | None, text_option("--encoding", "NAME", "Such as cp1250.")]
SeparatorOption = Annotated[str | None, text_option("--separator", "CHARACTER", "What separates the cells.")]
SheetOption = Annotated[str | None, text_option("--sheet", "NAME", "The workbook's sheet.")]
ClosesOption = Annotated[str | None, text_option("--closes", "as-traded", "The closes are not adjusted.")]
ColumnsOption = Annotated[list[str] | None, text_option("--column", "NAME=TITLE", "Read this title as that column.")]
ValuesOption = Annotated[list[str] | None, text_option("--value", "NAME=VALUE", "Fill a column that the file lacks.")]


def stated_format(given: dict[str, Any]) -> "FileFormat":
    """The file format that a command's parameters state. The command must have all the options above."""
    from stoxx_assets.readers.formats import FileFormat

    names = ("date_order", "decimal", "rates", "timezone", "encoding", "separator", "sheet", "closes")
    return FileFormat(
        id=given["identifier"],
        columns=pairs("--column", given["columns"]),
        values=pairs("--value", given["values"]),
        **{name: given[name] for name in names},
    )


def input_table(name: str) -> "InputTable":
    from stoxx_assets.readers.report import suggestion
    from stoxx_assets.tables.inputs import INPUT_TABLES

    if name not in INPUT_TABLES:
        known = ", ".join(INPUT_TABLES)
        raise StoxxError(f"{name} is no input table{suggestion(name, INPUT_TABLES)}. They are: {known}.")
    return INPUT_TABLES[name]


def pairs(option: str, given: list[str] | None) -> dict[str, str]:
    for text in given or []:
        if "=" not in text:
            raise StoxxError(f"{option} {text} needs the column's name first, such as {option} currency={text}.")
    return {name.strip(): value.strip() for name, _, value in (text.partition("=") for text in given or [])}
