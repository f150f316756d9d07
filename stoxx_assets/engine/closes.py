"""Each security's last traded close on each dissemination day (Calculation Guide 4.5)."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stoxx_assets.engine.arrays import Dates, Floats, Integers, day_numbers, floats
from stoxx_assets.engine.places import Places

NEVER_TRADED = np.iinfo(np.int32).min


@dataclass(frozen=True)
class Closes:
    """Matrices of securities by days. The first day is the close before the period that is calculated."""

    securities: pl.DataFrame
    places: Places
    days: Dates
    close: Floats
    """The last close on or before the day, which is NaN before the first trade."""
    traded_on: NDArray[np.int32]
    """The date of that close in days since 1970, or `NEVER_TRADED`."""

    def security_of(self, frame: pl.DataFrame) -> Integers:
        """Returns the matrices' row for each of the frame's rows."""
        return self.places.of(frame["security_id"])

    def day_of(self, frame: pl.DataFrame) -> Integers:
        """Returns the day on which each row is first in force. Rows from before the period fall on day 0."""
        return np.searchsorted(self.days, frame["date"].to_numpy())


def last_closes(raw_prices: pl.DataFrame, securities: pl.DataFrame, days: Dates) -> Closes:
    """Returns the matrices in which each cell has the security's last trade on or before its day.

    `raw_prices` may be in any order, and must reach back to each security's last trade on or before the first day.
    """
    places, trade_date = Places(securities["security_id"]), day_numbers(raw_prices["date"])
    # A trade is one number, with its date above its row, so that the larger of two is the later.
    trade = trade_date.astype(np.int64) << 32
    trade += np.arange(1, raw_prices.height + 1, dtype=np.uint32)
    # Row 0 stands for no trade, and a spare last column takes the trades after the last day.
    latest = np.full((securities.height, len(days) + 1), np.int64(NEVER_TRADED) << 32)
    cell = places.of(raw_prices["security_id"]) * latest.shape[1] + _first_day_from(trade_date, days)
    np.maximum.at(latest.ravel(), cell, trade)
    latest = np.maximum.accumulate(latest, axis=1, out=latest)[:, :-1]

    close = np.append(np.nan, floats(raw_prices, "close")).take(latest.astype(np.uint32))
    traded_on = (latest >> 32).astype(np.int32)
    # Several stages share these.
    close.flags.writeable = traded_on.flags.writeable = False
    return Closes(securities, places, days, close, traded_on)


def _first_day_from(trade_date: NDArray[np.int32], days: Dates) -> Integers:
    """Returns the place of the first day on or after each date. Each date of the span is searched for only once."""
    numbers = days.astype(np.int64)
    day_of_date = np.searchsorted(numbers, np.arange(numbers[0], numbers[-1] + 2))
    return day_of_date.take(trade_date - numbers[0], mode="clip")
