"""What is known about an index at one close."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import polars as pl

from stoxx_assets.engine.arrays import Dates, Floats
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.codes import VARIANTS, Variant

VARIANT_NAMES = {"price": "Price", "net": "Net return", "gross": "Gross return"}


class Series(NamedTuple):
    variant: Variant
    currency: str

    def __str__(self) -> str:
        return f"{VARIANT_NAMES[self.variant]}, {self.currency}"


class Levels(NamedTuple):
    days: Dates
    published: Floats
    unrounded: Floats


class PointsPeriod(NamedTuple):
    first: date
    last: date
    third_friday: date
    points: float
    is_settled: bool


@dataclass(frozen=True)
class Factsheet:
    index: IndexDefinition
    day: date
    levels: dict[Series, Levels]
    """Each series has its levels from the base date on, in the order of `series_of`."""
    statistics: pl.DataFrame
    """These are the day's rows of `index_statistics`."""
    fundamentals: dict[str, Any]
    """This is the day's row of `index_fundamentals`."""
    members: pl.DataFrame
    """Each has its `security_id`, `name`, `country`, `supersector` and `weight`. The largest comes first."""
    benchmark_name: str | None
    turnover: pl.DataFrame | None
    """This and the next two are None if their table is not calculated up to the day."""
    dividend_points: list[PointsPeriod] | None
    distribution_points: float | None
    last_dividend: date | None
    """A member last paid a dividend on this day. It is None if none ever has, or if no variant reinvests them."""

    @property
    def lead(self) -> Series:
        """Returns the series that stands for the index where there is room for only one."""
        return next(iter(self.levels))

    def figure(self, name: str, period: str, series: Series | None = None) -> Any:
        return self._statistics[(*(series or self.lead), period)][name]

    @cached_property
    def _statistics(self) -> dict[tuple[str, ...], dict[str, Any]]:
        return {(row["variant"], row["currency"], row["period"]): row for row in self.statistics.to_dicts()}


def series_of(index: IndexDefinition) -> list[Series]:
    """Returns the published series, with those in the main currency first."""
    currencies = sorted(index.currencies, key=lambda currency: currency != index.main_currency)
    return [Series(variant, currency) for currency in currencies for variant in VARIANTS if variant in index.variants]


def reinvesting_variants(index: IndexDefinition) -> list[Variant]:
    return [variant for variant in VARIANTS if variant != "price" and variant in index.variants]


def levels_of(index: IndexDefinition, index_levels: pl.DataFrame) -> dict[Series, Levels]:
    """Returns each series' levels by day, from one index's rows of `index_levels`."""
    parts = index_levels.partition_by("variant", "currency", as_dict=True)
    in_order = {series: parts[series].sort("date") for series in series_of(index)}
    return {
        series: Levels(*(rows[name].to_numpy() for name in ("date", "level", "level_unrounded")))
        for series, rows in in_order.items()
    }
