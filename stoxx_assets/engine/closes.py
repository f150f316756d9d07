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
    day_numbers, width = days.astype(np.int32), len(days) + 1
    trade_date, price = raw_prices["date"].to_physical().to_numpy(), floats(raw_prices, "close")
    cell = positions(raw_prices["security_id"], securities["security_id"])
    cell *= width

    # Trades on other days than these go to a spare column at first, which spares copying the rest.
    place_of_date = np.full(day_numbers[-1] - day_numbers[0] + 3, len(days), dtype=np.int32)
    place_of_date[day_numbers - day_numbers[0] + 1] = np.arange(len(days))
    day = place_of_date.take(trade_date - (day_numbers[0] - 1), mode="clip")
    cell += day
    close = np.full(securities.height * width, np.nan)
    close[cell] = price
    traded_on = np.tile(np.append(day_numbers, day_numbers[-1:]), securities.height)
    traded_on[np.isnan(close)] = NEVER_TRADED

    # Such a trade counts on the next dissemination day, unless there is a later one by then.
    other = np.flatnonzero(day == len(days))
    cell = cell[other] - len(days) + np.searchsorted(day_numbers, trade_date[other])
    np.maximum.at(traded_on, cell, trade_date[other])
    is_latest = traded_on[cell] == trade_date[other]
    close[cell[is_latest]] = price[other[is_latest]]

    _carry_forward(close, traded_on, width)
    # Several steps may share these.
    close.flags.writeable = traded_on.flags.writeable = False
    return Closes(securities, days, close.reshape(-1, width)[:, :-1], traded_on.reshape(-1, width)[:, :-1])


def _carry_forward(close: Floats, traded_on: NDArray[np.int32], width: int) -> None:
    """Fills each gap of the flattened matrices from the cell before it, within the security's row."""
    is_gap = traded_on == NEVER_TRADED
    is_gap[::width] = False
    gaps = np.flatnonzero(is_gap)
    source = np.maximum.accumulate(np.where(is_gap[gaps - 1], 0, gaps - 1))
    close[gaps] = close[source]
    traded_on[gaps] = traded_on[source]
