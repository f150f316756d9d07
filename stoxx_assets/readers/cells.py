"""Reads a column of cells as values of its declared kind."""

import re
import unicodedata
from collections.abc import Callable

import polars as pl

from stoxx_assets.readers.countries import country_code
from stoxx_assets.readers.dates import parse_dates, parse_times
from stoxx_assets.readers.dialect import FAILED_LOOKUPS, FORMULA_ERROR, Dialect, Parsed, unread
from stoxx_assets.readers.numbers import parse_integers, parse_numbers
from stoxx_assets.readers.titles import key_of
from stoxx_assets.tables.codes import MINOR_UNITS
from stoxx_assets.tables.table import Column, Kind

_FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "wahr", "ja", "vrai", "oui"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0", "falsch", "nein", "faux", "non"), False),
}
# NA and the like can be identifiers, so few words mean that a text is missing.
_NO_TEXT = ("#N/A", "N/A", "n/a", "null", "-")
_UNTIDY = re.compile(r'[^ -~]|^[ #]| $|^$|"')


def parse(cells: pl.Series, column: Column, dialect: Dialect, unit: str | None = None) -> Parsed:
    """Reads the cells as the column's kind. One that cannot be read becomes empty, and an ambiguous column raises."""
    if cells.null_count() == len(cells):
        return Parsed(_nothing(cells, column))
    if cells.dtype.is_nested() or cells.dtype in (pl.Binary, pl.Object, pl.Duration):
        return Parsed(_nothing(cells, column), cells.is_not_null())
    if column.name == "security_id" and dialect.known_ids and cells.dtype in (pl.String, pl.Categorical, pl.Enum):
        # An id that is known needs no tidying.
        codes = dialect.known_ids.encoded(cells)
        if not codes.has_nulls():
            return Parsed(codes)
    match column.kind:
        case Kind.NUMBER:
            return parse_numbers(cells, column, dialect, unit)
        case Kind.INTEGER:
            return parse_integers(cells, column, dialect)
        case Kind.DATE:
            return parse_dates(cells, dialect)
        case Kind.TIME:
            return parse_times(cells, dialect)
        case _:
            return Parsed(cells) if cells.dtype == column.dtype == pl.Boolean else _words(cells, column)


def expectation(column: Column) -> str:
    """Says in words what a cell of the column must be."""
    if column.choices:
        return f"one of {', '.join(column.choices)}"
    return {
        Kind.DATE: "a date such as 2025-06-30",
        Kind.TIME: "a time such as 2025-06-30T17:30:00+02:00",
        Kind.NUMBER: "a number such as 1234.5",
        Kind.INTEGER: "a whole number",
        Kind.CURRENCY: "a currency code such as EUR, or GBp for pence",
        Kind.COUNTRY: "a two-letter country code such as DE",
    }.get(column.kind, column.kind.value)


def _nothing(cells: pl.Series, column: Column) -> pl.Series:
    return pl.Series(dtype=column.dtype).clear(len(cells))


def _words(cells: pl.Series, column: Column) -> Parsed:
    """Reads texts, codes and flags. It works on the distinct cells, and leaves a clean column as it is."""
    if cells.dtype.is_float():
        cells = cells.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    cells = cells.cast(pl.String)
    distinct = set(cells.unique().drop_nulls().to_list())
    is_free_text = column.kind is Kind.TEXT and not column.choices
    if is_free_text:
        distinct = distinct.intersection(_NO_TEXT) | _untidy(distinct)
    meaning = _meaning(column)
    meant = {text: meaning(_tidy(text)) for text in distinct}
    damaged = [text for text in meant if is_free_text and _is_damaged(_tidy(text), column)]
    if not damaged and column.dtype == pl.String and all(text == value for text, value in meant.items()):
        return Parsed(cells)
    if damaged:
        expected = "text, without a formula's error or a stray quote"
        return Parsed(cells.replace(meant | dict.fromkeys(damaged)), cells.is_in(damaged).fill_null(False), expected)
    if is_free_text:
        return Parsed(cells.replace(meant))
    values = cells.replace_strict(meant, default=None, return_dtype=column.dtype)
    return Parsed(values, unread(cells, values))


def _untidy(texts: set[str]) -> set[str]:
    # Mostly none is, which shows in all of them at once.
    line = f" {' '.join(texts)} "
    if line.isascii() and line.isprintable() and not any(mark in line for mark in ("  ", " #", '"')):
        return set()
    return set(filter(_UNTIDY.search, texts))


def _is_damaged(text: str, column: Column) -> bool:
    if column.name.endswith(("_id", "symbol")) and ("\n" in text or text.count('"') % 2):
        return True
    return text.lower() not in FAILED_LOOKUPS and re.match(FORMULA_ERROR, text) is not None


def _tidy(text: str) -> str:
    text = re.sub("[\0\ufeff\u200b]", "", unicodedata.normalize("NFC", text)).replace("\xa0", " ").strip()
    # So spreadsheets are made to keep leading zeros.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def _meaning(column: Column) -> Callable[[str], str | bool | None]:
    if column.choices:
        choices = {key_of(choice): choice for choice in column.choices}
        return lambda text: choices.get(key_of(text))
    if column.kind is Kind.FLAG:
        return lambda text: _FLAGS.get(text.lower())
    if column.kind is Kind.CURRENCY:
        return _currency
    if column.kind is Kind.COUNTRY:
        return country_code
    nothing = ("",) if column.required else ("", *_NO_TEXT)
    return lambda text: None if text in nothing or text.lower() in FAILED_LOOKUPS else text


def _currency(text: str) -> str | None:
    if text in MINOR_UNITS:
        return text
    # "gbp" could be pounds or pence.
    is_ambiguous = not text.isupper() and text.upper() in ("GBP", "ZAC")
    is_code = len(text) == 3 and text.isascii() and text.isalpha() and text.lower() != "nan"
    return text.upper() if is_code and not is_ambiguous else None
