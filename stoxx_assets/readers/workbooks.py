"""Reads a workbook's sheets as grids of text."""

import io
import re
import zipfile
from collections.abc import Collection
from contextlib import suppress
from functools import reduce

import fastexcel
import polars as pl

from stoxx_assets.errors import InputError
from stoxx_assets.readers import limits
from stoxx_assets.readers.formats import advice
from stoxx_assets.readers.layout import find_table, known_titles
from stoxx_assets.readers.sheet import ROW, Medium, Sheet
from stoxx_assets.readers.titles import key_of
from stoxx_assets.tables.inputs import INPUT_TABLES

_TABLE_KEYS = frozenset(map(key_of, INPUT_TABLES))
_ERRORS = {"NA": "#N/A", "Div0": "#DIV/0!", "Ref": "#REF!", "Value": "#VALUE!", "Name": "#NAME?", "Num": "#NUM!"}


def workbook_sheet(
    content: bytes, file: str, stem: str, *, chosen: str | None, table: str, known: Collection[str]
) -> Sheet:
    """Returns the chosen sheet, else the one named as the table, else the only one that holds a table."""
    if content.startswith(b"PK"):
        _check_extent(content, file)
    book = fastexcel.read_excel(content)
    names = book.sheet_names

    def load(name: str) -> Sheet:
        return find_table(_grid(book, name), file, stem, Medium.WORKBOOK, known)

    if chosen is not None:
        named = [name for name in names if name.strip().casefold() == chosen.strip().casefold()]
        if not named:
            raise limits.refusal(file, f"has no sheet {chosen!r}, only {', '.join(names)}")
        return load(named[0])
    if len(names) == 1:
        return load(names[0])
    if named := [name for name in names if table and key_of(name) == key_of(table)]:
        # A sheet named as another table is no part of this one.
        others = [name for name in names if name != named[0] and key_of(name) not in _TABLE_KEYS - {key_of(table)}]
        return _noting_unread(load(named[0]), named[0], others)
    sheets = {}
    for name in names:
        with suppress(InputError):
            sheets[name] = load(name)
    tables = [name for name, sheet in sheets.items() if len(sheet.titles) > 1 and known_titles(sheet.titles, known)]
    if len(tables) != 1:
        raise limits.refusal(file, f"has the sheets {', '.join(names)}: {advice('sheet', *(tables or names)[:2])}")
    others = [name for name in names if name != tables[0] and (name in sheets or book.load_sheet(name).width)]
    return _noting_unread(sheets[tables[0]], tables[0], others)


def _noting_unread(sheet: Sheet, name: str, others: list[str]) -> Sheet:
    return sheet.noting(f"the sheet {name} is read, and not {', '.join(others)}") if others else sheet


def _check_extent(content: bytes, file: str) -> None:
    """Refuses a sheet with a stray cell in a far corner, for which the whole rectangle would be allocated."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for part in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", part):
                xml = archive.read(part)
                letters = set(re.findall(rb' r="([A-Z]{1,7})\d+"(?![^<>]*/>)', xml))
                rows = set(re.findall(rb' r="[A-Z]{1,7}(\d{1,12})"(?![^<>]*/>)', xml))
                places = (reduce(lambda place, letter: place * 26 + letter - 64, name, 0) for name in letters)
                limits.check_shape(file, max(map(int, rows), default=0), max(places, default=0), len(xml))


def _grid(book: fastexcel.ExcelReader, name: str) -> pl.DataFrame:
    batch, errors = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_arrow_with_errors()
    # As text, numbers come rounded to nine places.
    numbers = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="float").to_polars()
    pairs = zip(pl.DataFrame(batch), numbers, strict=True)
    columns = [_exact(text, number).alias(str(place)) for place, (text, number) in enumerate(pairs)]
    failed: dict[tuple[int, str], list[int]] = {}
    for error in errors.errors if errors else []:
        shown = next((text for kind, text in _ERRORS.items() if f"Error({kind})" in error.detail), "#ERROR")
        row, place = error.position
        failed.setdefault((place, shown), []).append(row)
    for (place, shown), rows in failed.items():
        columns[place] = columns[place].scatter(sorted(rows), shown)
    grid = pl.DataFrame(columns or [pl.Series("0", [], pl.String)])
    return grid.with_columns(pl.int_range(1, grid.height + 1).alias(ROW))


def _exact(text: pl.Series, number: pl.Series) -> pl.Series:
    shown, stored = pl.col("text"), pl.col("number")
    is_rounded = (shown.cast(pl.Float64, strict=False) != stored) & stored.is_finite()
    exact = pl.when(is_rounded).then(stored.cast(pl.String)).otherwise(shown)
    return pl.DataFrame({"text": text, "number": number}).select(exact).to_series()
