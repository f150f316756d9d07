"""What reviews read of one calendar's history, from the store or from memory."""

from dataclasses import dataclass
from typing import Protocol

import polars as pl
from dateutil.relativedelta import relativedelta

from stoxx_assets.engine.calculation import AdjustedMarket
from stoxx_assets.engine.variant_prices import VariantPrices

# Twelve months of figures, behind a selection list that is up to two months old.
LOOK_BACK = relativedelta(months=15)


class Records(Protocol):
    """Each reaches `LOOK_BACK` before the days to be decided, with each security's last row before that.

    They are asked for only when needed, which on most days is never.
    """

    @property
    def trades(self) -> pl.DataFrame: ...

    @property
    def prices(self) -> VariantPrices: ...

    @property
    def share_counts(self) -> pl.DataFrame: ...

    @property
    def actions(self) -> pl.DataFrame:
        """The rows of `adjusted_prices` of all time; cash dividends may be left out."""

    @property
    def lines(self) -> pl.DataFrame:
        """The temporary lines of all time."""


@dataclass(frozen=True)
class WholeHistory:
    trades: pl.DataFrame
    prices: VariantPrices
    share_counts: pl.DataFrame
    actions: pl.DataFrame
    lines: pl.DataFrame


def records_of(adjusted: AdjustedMarket) -> Records:
    changes = adjusted.changes
    return WholeHistory(
        adjusted.raw_prices, adjusted.prices, changes.share_counts, changes.adjusted_prices, changes.lines
    )
