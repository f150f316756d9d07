"""A column of cells as values of its declared kind. A cell that cannot be read becomes empty."""

from collections.abc import Callable
from datetime import date

import polars as pl

from stoxx_assets.tables.codes import MINOR_UNITS
from stoxx_assets.tables.table import Column, Kind

_EARLIEST, _LATEST = date(1900, 1, 1), date(2200, 1, 1)
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def cleaned(cells: pl.Series) -> pl.Series:
    """The cells without surrounding space, and empty where they hold nothing."""
    if cells.dtype.is_float():
        return cells.fill_nan(None)
    if cells.dtype in (pl.String, pl.Categorical, pl.Enum, pl.Null):
        text = cells.cast(pl.String).str.strip_chars()
        is_blank = text == ""
        return text.set(is_blank, None) if is_blank.any() else text
    return cells


def parse(cells: pl.Series, column: Column) -> pl.Series:
    if cells.null_count() == len(cells):
        return pl.repeat(None, len(cells), dtype=column.dtype, eager=True).alias(column.name)
    values = _PARSERS[column.kind](cells)
    if column.choices:
        values = _where(values.str.to_lowercase(), pl.first().is_in(column.choices))
    return values.alias(column.name)


def expectation(column: Column) -> str:
    """What a cell of the column must be, in words."""
    if column.choices:
        return f"one of {', '.join(column.choices)}"
    return {
        Kind.DATE: "a date such as 2025-06-30",
        Kind.NUMBER: "a number such as 1234.5",
        Kind.CURRENCY: "a currency code such as EUR, or GBp for pence",
        Kind.COUNTRY: "a two-letter country code such as DE",
    }.get(column.kind, column.kind.value)


def _where(values: pl.Series, holds: pl.Expr) -> pl.Series:
    return values.to_frame().select(pl.when(holds).then(pl.first())).to_series()


def _text(cells: pl.Series) -> pl.Series:
    return cells.cast(pl.String)


def _date(cells: pl.Series) -> pl.Series:
    if cells.dtype == pl.Date or cells.dtype == pl.Datetime:
        days = cells.dt.date()
    else:
        days = _text(cells).str.strip_suffix(" 00:00:00").str.to_date("%Y-%m-%d", strict=False)
    return _where(days, pl.first().is_between(_EARLIEST, _LATEST))


def _number(cells: pl.Series) -> pl.Series:
    # By way of text, a 32-bit 0.1 is 0.1 and not 0.10000000149.
    exact = cells if cells.dtype == pl.Float64 else _text(cells)
    return _where(exact.cast(pl.Float64, strict=False), pl.first().is_finite())


def _flag(cells: pl.Series) -> pl.Series:
    return _text(cells).str.to_lowercase().replace_strict(_FLAGS, default=None, return_dtype=pl.Boolean)


def _currency(cells: pl.Series) -> pl.Series:
    def code(text: str) -> str | None:
        if text in MINOR_UNITS:
            return text
        # "gbp" could be pounds or pence.
        is_ambiguous = not text.isupper() and text.upper() in ("GBP", "ZAC")
        return text.upper() if len(text) == 3 and text.isascii() and text.isalpha() and not is_ambiguous else None

    codes = {text: code(text) for text in _text(cells).unique().drop_nulls()}
    return _text(cells).replace_strict(codes, default=None, return_dtype=pl.String)


def _country(cells: pl.Series) -> pl.Series:
    return _where(_text(cells).str.to_uppercase(), pl.first().str.contains("^[A-Z]{2}$"))


_PARSERS: dict[Kind, Callable[[pl.Series], pl.Series]] = {
    Kind.TEXT: _text,
    Kind.DATE: _date,
    Kind.NUMBER: _number,
    Kind.FLAG: _flag,
    Kind.CURRENCY: _currency,
    Kind.COUNTRY: _country,
}
