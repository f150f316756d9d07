"""Each security's last traded close on each dissemination day (Calculation Guide 4.5)."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stoxx_assets.engine.arrays import Dates, Floats, Integers, floats, positions

NEVER_TRADED = np.iinfo(np.int32).min


@dataclass(frozen=True)
class Closes:
    """Matrices of securities by days. The first day is the close before the period that is calculated."""

    securities: pl.DataFrame
    days: Dates
    close: Floats
    """NaN before the first trade."""
    traded_on: NDArray[np.int32]
    """The date of that close, in days since 1970."""

    def security_of(self, frame: pl.DataFrame, column: str = "security_id") -> Integers:
        return positions(frame[column], self.securities["security_id"])

    def day_of(self, frame: pl.DataFrame) -> Integers:
        """The day on which each row is first in force. Rows from before the period fall on day 0."""
        return np.searchsorted(self.days, frame["date"].to_numpy())


def last_closes(raw_prices: pl.DataFrame, securities: pl.DataFrame, days: Dates) -> Closes:
    """`raw_prices` must reach back to each security's last trade on or before the first day."""
    day_numbers = days.astype(np.int64)
    trade_date = raw_prices["date"].to_physical().to_numpy()
    price = floats(raw_prices, "close")

    # Trades after the last day go to a spare column, which spares copying the others.
    width = len(days) + 1
    day_of_date = np.searchsorted(day_numbers, np.arange(day_numbers[0], day_numbers[-1] + 2))
    day = day_of_date.take(trade_date - day_numbers[0], mode="clip")
    cell = positions(raw_prices["security_id"], securities["security_id"]) * width + day

    close = np.full(securities.height * width, np.nan)
    traded_on = np.full(securities.height * width, NEVER_TRADED, dtype=np.int32)
    # Trades on holidays share a cell with the next dissemination day's, and the latest counts.
    np.maximum.at(traded_on, cell, trade_date)
    superseded = traded_on[cell] != trade_date
    cell[superseded] = width - 1
    close[cell] = price

    _carry_forward(close, traded_on, width)
    return Closes(securities, days, close.reshape(-1, width)[:, :-1], traded_on.reshape(-1, width)[:, :-1])


def _carry_forward(close: Floats, traded_on: NDArray[np.int32], width: int) -> None:
    """Fills each gap of the flattened matrices from the cell before it, within the security's row."""
    is_gap = traded_on == NEVER_TRADED
    is_gap[::width] = False
    gaps = np.flatnonzero(is_gap)
    source = np.maximum.accumulate(np.where(is_gap[gaps - 1], 0, gaps - 1))
    close[gaps] = close[source]
    traded_on[gaps] = traded_on[source]
