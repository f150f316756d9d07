"""Finds the input row that makes a market cap too large to store, or a divisor too small to carry a level.

No single value is wrong in itself: a share can cost a billion in a weak currency. So rows are only judged once a
calculation has failed, and the one whose value is furthest from the usual size is named.
"""

from collections.abc import Callable, Collection, Iterator
from datetime import date, timedelta
from typing import NamedTuple

import polars as pl

from stoxx_assets.engine.currencies import rates_needed
from stoxx_assets.engine.market import Market
from stoxx_assets.errors import Problem
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.inputs import COMPOSITIONS, CORPORATE_ACTIONS, FX_RATES, PRICES, SHARES
from stoxx_assets.tables.table import InputTable

InputRows = Callable[[InputTable, str, list[str]], pl.DataFrame]
"""Gives the rows of an input table that have one of these values in that column."""

# By table and column, the smallest and the largest value that surprises nobody.
_USUAL: dict[InputTable, dict[str, tuple[float, float]]] = {
    PRICES: {"close": (1e-4, 1e7)},
    FX_RATES: dict.fromkeys(("rate", "bid", "ask"), (1e-2, 1e6)),
    SHARES: {"shares": (1, 1e12)},
    COMPOSITIONS: {"weighting_factor": (1, 1e13), "cap_factor": (1e-5, 1e4)},
    CORPORATE_ACTIONS: {
        **dict.fromkeys(("held", "received", "rights"), (1e-4, 1e4)),
        **dict.fromkeys(("price", "price_high", "dividend_disadvantage"), (0, 1e7)),
    },
}
# A value that is this many times the one before it is unusual too.
_USUAL_RISE = 1000
_ABSURD_EXCESS = 1e5
# A deletion's price is that of the close before its date, which may be days earlier.
_LONGEST_CLOSURE = timedelta(days=7)


class Suspect(NamedTuple):
    """One cell of an input row, and how unusual its value is."""

    file: str
    row: int
    subject: str
    column: str
    value: float
    excess: float
    """How many times it is above or below the usual range. Up to 1, it is inside."""
    is_recent: bool
    """Whether it is the row in force on the day of the failure, or the one before."""

    def problem(self, failure: str) -> Problem:
        cause = f"{self.subject}: {self.column} is {self.value:.10g}, which is likely wrong: correct it"
        return Problem(self.file, self.row, f"{cause}. As it stands, {failure}")


def likeliest_cause(
    market: Market,
    index: IndexDefinition,
    security_ids: Collection[str],
    day: date,
    compositions: pl.DataFrame,
    read: InputRows,
) -> Suspect | None:
    """The most unusual cell among those that value these securities in the index, up to the day."""
    ids = list(security_ids)
    quotes = market.securities.filter(pl.col("security_id").is_in(ids))["currency"].unique()
    currencies = {name for quote in quotes for target in index.currencies for name in rates_needed(quote, target)}
    is_meant = pl.col("security_id").is_in(ids)
    rows_of = {
        PRICES.name: read(PRICES, "security_id", ids),
        FX_RATES.name: read(FX_RATES, "currency", sorted(currencies)),
        SHARES.name: market.shares.filter(is_meant),
        COMPOSITIONS.name: compositions.filter(is_meant, index_id=index.id),
        CORPORATE_ACTIONS.name: market.corporate_actions.filter(is_meant | pl.col("other_security_id").is_in(ids)),
    }
    suspects = [suspect for table in _USUAL for suspect in _suspects(table, rows_of[table.name], day)]
    # An older row matters too: a review may have set a weighting factor by it.
    return max(suspects, key=lambda one: (one.is_recent and one.excess > 1, one.excess), default=None)


def absurd_rows(
    market: Market, failed: Collection[IndexDefinition], compositions: pl.DataFrame, read: InputRows
) -> list[Problem]:
    """The rows that may have made reviews fail. That has many causes, so only a value far out of scale is named."""
    ids, last = market.securities["security_id"], market.history.last
    suspects = {index.id: likeliest_cause(market, index, ids.to_list(), last, compositions, read) for index in failed}
    return [
        suspect.problem(f"it may be why a review of {index_id} fails")
        for index_id, suspect in suspects.items()
        if suspect and suspect.excess > _ABSURD_EXCESS
    ]


def _suspects(table: InputTable, rows: pl.DataFrame, day: date) -> Iterator[Suspect]:
    """For each column, the most unusual cell of the recent rows and that of the older ones."""
    subject, dated = "currency" if table is FX_RATES else "security_id", str(table.date_column)
    last = day + _LONGEST_CLOSURE if table is CORPORATE_ACTIONS else day
    # What a review has made has no row of its own.
    rows = rows.filter(pl.col(dated) <= last, pl.col("source_row").is_not_null()).sort(dated, "source_row")
    for column, (smallest, largest) in _USUAL[table].items():
        value = pl.col(column)
        # The return to normal after a value that was too small is no fault.
        rise = value / pl.max_horizontal(value.shift(1), value.shift(2)).over(subject)
        cells = rows.filter(value > 0).select(
            "source_file",
            "source_row",
            pl.col(subject).cast(pl.String),
            pl.lit(column).alias("column"),
            value,
            excess=pl.max_horizontal(value / largest, smallest / value, rise / _USUAL_RISE),
            is_recent=value.cum_count(reverse=True).over(subject) <= 2,
        )
        for row in cells.sort("excess", maintain_order=True).unique("is_recent", keep="last").iter_rows():
            yield Suspect(*row)
