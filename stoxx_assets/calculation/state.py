"""What a calculation needs to know of the close from which it starts."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self

import polars as pl

from stoxx_assets.calculation.tables import Tables, last_rows, stacked
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.tables.points import DISTRIBUTION_POINTS, DIVIDEND_POINTS
from stoxx_assets.tables.results import ADJUSTED_PRICES, DIVISORS, HOLDINGS, INDEX_LEVELS, RAW_PRICES, SHARE_COUNTS
from stoxx_assets.tables.states import CLOSE_DATE, STATES
from stoxx_assets.tables.table import Table


@dataclass(frozen=True)
class State:
    """Some indices of one calendar at a close. Each field has rows of the table of its name, and none at the start."""

    raw_prices: pl.DataFrame
    """This and the next three have each security's last row."""
    adjusted_prices: pl.DataFrame
    share_counts: pl.DataFrame
    holdings: pl.DataFrame
    divisors: pl.DataFrame
    """This and the next three have the rows of that close."""
    index_levels: pl.DataFrame
    dividend_points: pl.DataFrame
    distribution_points: pl.DataFrame

    @classmethod
    def at(cls, close: date, tables: Tables, calendar: str, index_ids: Sequence[str]) -> Self:
        daily = (DIVISORS, INDEX_LEVELS, DIVIDEND_POINTS, DISTRIBUTION_POINTS)
        return cls(
            tables.last_rows(RAW_PRICES, close),
            tables.last_rows(ADJUSTED_PRICES, close, calendar=calendar),
            tables.last_rows(SHARE_COUNTS, close, calendar=calendar),
            tables.last_rows(HOLDINGS, close, index_id=index_ids),
            *(tables.read(table, DateRange(close, close), index_id=index_ids) for table in daily),
        )


def next_state(table: Table, state: pl.DataFrame, rows: pl.DataFrame, close: date) -> tuple[Table, pl.DataFrame]:
    """One table's part of the state at a later close, once these rows have followed, and the table that keeps it."""
    last = last_rows(table, stacked(state, rows))
    return STATES[table].table, last.select(pl.lit(close).alias(CLOSE_DATE), *table.names)
