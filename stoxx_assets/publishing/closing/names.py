"""What files and series are called."""

import re
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Integers
from stoxx_assets.publishing.manifest import WITHDRAWN
from stoxx_assets.reports.formats import inert_text
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.codes import FORMULA_STARTS, VARIANTS

CLOSE, OPEN, ACTIONS, RATES = "closecomposition", "opencomposition", "corporateactions", "currencyrates"
FORECAST, POINTS_FORECAST = "forecast", "dividendforecast"

INDEX_TYPES = {"price": "Price", "net": "Net Return", "gross": "Gross Return"}

_DAILY = re.compile(r"([a-z]+)(?:_(.+))?_([0-9]{8})\.csv")
HISTORY = re.compile(rf"h_(.+)_(?:(?:{'|'.join(VARIANTS)})_[a-z]{{3}}|((?:dividend|distribution)_points))\.txt")
"""Its groups are the index's id in lower case, and the name of its points unless it is a history of levels."""


class DailyFile(NamedTuple):
    """The parts of a name such as `closecomposition_euro50_20250630.csv`."""

    kind: str
    owner: str | None
    """This is the index's id in lower case, which is unique in a home, or None for a file of the whole home."""
    day: date

    @property
    def name(self) -> str:
        return "_".join(filter(None, [self.kind, self.owner, f"{self.day.isoformat().replace('-', '')}.csv"]))


def owner_of(index: IndexDefinition) -> str:
    return index.id.lower()


def daily_names(*kinds: str) -> str:
    """Returns a regular expression for the daily files of these kinds, with the withdrawn ones."""
    return rf"(?:{'|'.join(kinds)})(?:_.+)?_[0-9]{{8}}\.csv(?:{re.escape(WITHDRAWN)})?"


def daily_file(name: str) -> DailyFile | None:
    """Returns the parts of a daily file's name, or None if the name is not of that form."""
    if not (found := _DAILY.fullmatch(name)):
        return None
    try:
        return DailyFile(found[1], found[2], date.fromisoformat(found[3]))
    except ValueError:
        return None


def symbol(index_id: str, *parts: str) -> str:
    """Returns a series' symbol, from its variant and currency or from the name of its points."""
    return "_".join([index_id, *map(str.upper, parts)])


def history_name(series_symbol: str) -> str:
    return f"h_{series_symbol.lower()}.txt"


class Series(NamedTuple):
    variant: str
    currency: str
    place: tuple[int, int]
    """This is the series' position in the engine's arrays, which are by calculated variant and currency."""


def published_series(index: IndexDefinition) -> list[Series]:
    return [
        Series(variant, currency, (index.calculated_variants.index(variant), place))
        for variant in index.variants
        for place, currency in enumerate(index.currencies)
    ]


def series_places(index: IndexDefinition) -> tuple[Integers, Integers]:
    """Returns the variant and the currency of each published series, as positions in the engine's arrays."""
    variant, currency = np.transpose([series.place for series in published_series(index)])
    return variant, currency


def series_columns(index: IndexDefinition) -> dict[str, list[str]]:
    """Returns the columns that name a series in a file, with one row for each published series."""
    series = published_series(index)
    return {
        "Index_Symbol": [inert(symbol(index.id, one.variant, one.currency)) for one in series],
        "Index_Name": [inert(index.name)] * len(series),
        "Index_Type": [INDEX_TYPES[one.variant] for one in series],
        "Index_Currency": [one.currency for one in series],
    }


def inert(text: str) -> str:
    """Does to one text what `inert_text` does to a frame, which takes too long for each index's few cells."""
    return f"'{text}" if text.startswith(FORMULA_STARTS) else text


def security_columns(securities: pl.DataFrame) -> pl.DataFrame:
    """Returns the columns that name a security in a file. Other functions take them as `securities`."""
    names = {"Internal_Key": "security_id", "ISIN": "isin", "Instrument_Name": "name", "Country": "country"}
    return inert_text(securities.select_seq(**names, Currency="currency"))
