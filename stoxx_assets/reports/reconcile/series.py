"""Which series of a level file to compare with."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import polars as pl

from stoxx_assets.errors import StoxxError
from stoxx_assets.readers.formats import FileFormat
from stoxx_assets.readers.single import open_file
from stoxx_assets.readers.sources.stoxx import series_name
from stoxx_assets.tables.codes import VARIANTS
from stoxx_assets.tables.inputs import REFERENCE_LEVELS

# The reader names a series by those of its index, variant and currency that the file has.
_SERIES = re.compile(rf"(?:(?P<index>.+) )?(?P<variant>{'|'.join(VARIANTS)})(?: (?P<currency>[a-z]{{3}}))?")
_LISTED_SYMBOLS = 20


def read_levels(path: Path, file_format: FileFormat, warn: Callable[[str], None]) -> pl.DataFrame:
    file = open_file(path, file_format, table=REFERENCE_LEVELS)
    sheet = file.sheet
    if file.source is None and {"date", "symbol", "variant", "level"} <= set(sheet.keys):
        symbol = series_name(sheet, "symbol")
        file = replace(file, sheet=sheet.view(date=sheet.place("date"), symbol=symbol, level=sheet.place("level")))
    rows = file.read(REFERENCE_LEVELS, warn)
    if rows.is_empty():
        raise StoxxError(f"{path} has no row with a level.")
    return rows


def stated_variants(rows: pl.DataFrame) -> set[str]:
    return {variant for symbol in rows["symbol"].unique() if (variant := _parts(symbol)[1])}


def with_symbol(rows: pl.DataFrame, symbol: str, path: Path) -> pl.DataFrame:
    """The series of that name, or all series of the index of that name."""
    present = sorted(rows["symbol"].unique())
    named = [one for one in present if symbol.lower() in (one.lower(), _parts(one)[0])]
    if not named:
        raise StoxxError(f"{path} has no symbol {symbol}. It has {_listed(present)}.")
    return rows.filter(pl.col("symbol").is_in([symbol] if symbol in named else named))


def matching_series(rows: pl.DataFrame, index_id: str, variant: str, currency: str, path: Path) -> pl.DataFrame:
    """The only series that can be this variant and currency, or else the one named as the index."""
    present = sorted(rows["symbol"].unique())
    fitting = [one for one in present if _parts(one)[1] in (None, variant)]
    fitting = [one for one in fitting if _parts(one)[2] in (None, currency.lower())]
    if not fitting:
        raise StoxxError(f"{path} has no {variant} levels in {currency}. It has {_listed(present)}.")
    chosen = [one for one in fitting if _parts(one)[0] == index_id.lower()] or fitting
    if len(chosen) > 1:
        raise StoxxError(f"{path} has {_listed(chosen)}: name one of them with --symbol.")
    return rows.filter(symbol=chosen[0])


def _parts(symbol: str) -> tuple[str | None, str | None, str | None]:
    found = _SERIES.fullmatch(symbol.lower())
    return (found["index"], found["variant"], found["currency"]) if found else (symbol.lower(), None, None)


def _listed(symbols: list[str]) -> str:
    more = len(symbols) - _LISTED_SYMBOLS
    return ", ".join(symbols[:_LISTED_SYMBOLS]) + (f" and {more} more" if more > 0 else "")
