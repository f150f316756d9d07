"""Turns a sheet into rows of an input table: the right columns, with values of the right kind."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from stoxx_assets.engine.places import Places
from stoxx_assets.errors import InputError, Problem
from stoxx_assets.readers.cells import expectation, parse
from stoxx_assets.readers.columns import is_wide, match_columns, require_columns, unpivoted
from stoxx_assets.readers.dialect import AmbiguityError, Dialect, Parsed
from stoxx_assets.readers.faults import good_rows, without_absurd_numbers
from stoxx_assets.readers.formats import DETECTED, FileFormat, advice
from stoxx_assets.readers.identifiers import (
    identifier_column,
    identifier_in_name,
    labelled_identifier,
    quoted_currency,
)
from stoxx_assets.readers.limits import refusal
from stoxx_assets.readers.money import note_ignored_codes, with_written_currency, written_codes
from stoxx_assets.readers.report import Report
from stoxx_assets.readers.sheet import ROW, Sheet
from stoxx_assets.readers.titles import CURRENCY_CODE, NO_SYNONYMS, Synonyms, key_of
from stoxx_assets.tables.inputs import INPUT_TABLES
from stoxx_assets.tables.table import Column, InputTable, Kind

_NEIGHBOURS, _NEIGHBOUR_CELLS = 50, 2000


def conform(
    table: InputTable,
    sheet: Sheet,
    report: Report,
    file_format: FileFormat = DETECTED,
    defaults: Mapping[str, str] = {},
    synonyms: Synonyms = NO_SYNONYMS,
    known_ids: Places | None = None,
) -> pl.DataFrame:
    """Returns a file's good rows and reports its bad ones. A file that lacks a column, or leaves doubt, raises."""
    places = match_columns(table, sheet, file_format, synonyms)
    identifier = identifier_column(table)
    if is_wide(table, sheet, places):
        name = file_format.id or file_format.values.get(str(identifier)) or sheet.stated.get(str(identifier))
        sheet = unpivoted(table, sheet, places[str(table.date_column)], name)
        places = match_columns(table, sheet, DETECTED, {})
    elif file_format.id and identifier in places:
        sheet = sheet.noting(f"names its own {identifier}, so the setting id is not used")
    filled, sheet = _constants(table, sheet, places, file_format, defaults)
    require_columns(table, sheet, places, filled)
    _note_unused(table, sheet, places, report)

    given = pl.DataFrame([sheet.cells[ROW], *(sheet.cells[str(place)].alias(name) for name, place in places.items())])
    if table.name == "fx_rates":
        given, filled = _against_the_euro(sheet, given, filled)
    parsed = _parse_columns(table, sheet, places, given, file_format, known_ids)
    rows = pl.DataFrame([given[ROW].cast(pl.Int64), *(result.values.alias(name) for name, result in parsed.items())])
    rows = rows.with_columns_seq(
        pl.lit(sheet.file).alias("source_file"),
        *(
            _constant(column, filled.get(column.name), sheet, file_format)
            for column in table.columns
            if column.name not in places
        ),
    )
    codes = written_codes(table, sheet, places, parsed)
    rows = good_rows(table, sheet.file, given, parsed, rows.hstack(codes) if codes else rows, report)
    # Ticks have filters of their own.
    rows = without_absurd_numbers(table, rows, report) if table.name in INPUT_TABLES else rows
    if (written := [code.name for code in codes]) and "currency" in table.names:
        rows = with_written_currency(rows, written, report)
    else:
        note_ignored_codes(rows, written, sheet, report)
    for column in (column for column in table.columns if column.default is not None):
        rows = rows.with_columns(pl.col(column.name).fill_null(column.default))
    return table.select(rows)


def _constants(
    table: InputTable, sheet: Sheet, places: Mapping[str, int], file_format: FileFormat, defaults: Mapping[str, str]
) -> tuple[dict[str, str], Sheet]:
    """Finds values for absent columns: the user's, else the file's, else the caller's, else the file's name."""
    identifier = identifier_column(table)
    label = labelled_identifier(sheet) if identifier in ("security_id", "symbol") else None
    filled = {**defaults, **({identifier: label} if identifier and label else {}), **sheet.stated, **file_format.values}
    if identifier and file_format.id:
        filled[identifier] = file_format.id
    is_nameless = identifier and identifier not in places and identifier not in filled and len(table.key) > 1
    if identifier and is_nameless and (name := _from_name(table, identifier, sheet.stem)):
        filled[identifier] = name
        if name != sheet.stem:
            sheet = sheet.noting(f"{identifier} {name} is taken from the file's name: else {advice('id', '...')}")
    return {name: value for name, value in filled.items() if name in table.names and name not in places}, sheet


def _from_name(table: InputTable, identifier: str, stem: str | None) -> str | None:
    if stem is None or (key_of(stem) == key_of(table.name) and identifier != "symbol"):
        return None
    name = identifier_in_name(stem) or (stem if identifier == "symbol" else None)
    if name and identifier == "currency":
        name = quoted_currency(name)
        return name if name in CURRENCY_CODE.split("|") else None
    return name


def _constant(column: Column, value: str | None, sheet: Sheet, file_format: FileFormat) -> pl.Expr:
    if value is None:
        return pl.lit(None, column.dtype).alias(column.name)
    try:
        # Settings are written with a point and as fractions, whatever the file's cells are.
        dialect = Dialect(replace(file_format, decimal=".", rates=None))
        parsed = parse(pl.Series([value]), column, dialect).values[0]
    except AmbiguityError as error:
        raise refusal(sheet.file, f"{column.name} is {value!r}, {error}") from None
    if parsed is None:
        raise refusal(sheet.file, f"{column.name} is {value!r}, but must be {expectation(column)}")
    if (bounds := column.bounds) and not bounds.lowest <= parsed <= bounds.highest:
        raise refusal(sheet.file, f"{column.name} is {value}, but must be {bounds.wording}")
    return pl.lit(parsed, column.dtype).alias(column.name)


def _note_unused(table: InputTable, sheet: Sheet, places: Mapping[str, int], report: Report) -> None:
    unused = [
        title or f"column {place + 1}"
        for place, title in enumerate(sheet.titles)
        if place not in places.values() and sheet.cells[str(place)].null_count() < sheet.cells.height
    ]
    notes = list(sheet.notes)
    if unused and not sheet.has_spare_columns:
        notes.append(f"{table.name} has no use for the columns {', '.join(unused)}")
    report.notes += [Problem(sheet.file, None, note) for note in notes]


def _against_the_euro(sheet: Sheet, given: pl.DataFrame, filled: dict[str, str]) -> tuple[pl.DataFrame, dict[str, str]]:
    base = sheet.text("base", "basecurrency", "currencydenom").str.to_uppercase()
    if (others := sheet.cells.filter(~base.is_in(["EUR", ""]))).height:
        raise refusal(sheet.file, "its base currency is not EUR, but rates are units for 1 EUR", others[ROW][0])
    if given.schema.get("currency") == pl.String:
        pairs = {text: quoted_currency(text) for text in given["currency"].drop_nulls().unique() if len(text) > 3}
        given = given.with_columns(pl.col("currency").replace(pairs)) if pairs else given
    return given, {name: quoted_currency(value) if name == "currency" else value for name, value in filled.items()}


def _parse_columns(
    table: InputTable,
    sheet: Sheet,
    places: Mapping[str, int],
    given: pl.DataFrame,
    file_format: FileFormat,
    known_ids: Places | None,
) -> dict[str, Parsed]:
    def neighbours() -> list[pl.Series]:
        words = {str(place) for name, place in places.items() if table[name].kind is Kind.TEXT}
        columns = [column for column in sheet.cells if column.dtype == pl.String and column.name not in words]
        return [column.drop_nulls().head(_NEIGHBOUR_CELLS) for column in columns[:_NEIGHBOURS]]

    dialect, parsed, doubts = Dialect(file_format, sheet.usual, sheet.medium, neighbours, known_ids), {}, []
    for name, place in places.items():
        try:
            parsed[name] = parse(given[name], table[name], dialect, sheet.units[place])
        except AmbiguityError as error:
            row = given.filter(given[name] == error.cell)[ROW].min()
            doubts.append(
                Problem(sheet.file, row if isinstance(row, int) else None, f"{name} is '{error.cell}', {error}")
            )
    if doubts:
        raise InputError(doubts)
    return parsed
