"""Each security's last traded close on each dissemination day (Calculation Guide 4.5)."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import CACHED_ROWS, Dates, DayNumbers, Floats, Integers, floats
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
    traded_on: DayNumbers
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
    places, day_number = Places(securities["security_id"]), days.astype(np.int32)
    security = places.encoded(raw_prices["security_id"], strict=True).to_physical()
    trades = pl.DataFrame([security, raw_prices["date"].to_physical(), raw_prices["close"]])
    # A trade counts from the first day on or after its date. A spare last column takes those after the last day.
    day_of_date = np.searchsorted(day_number, np.arange(day_number[0], day_number[-1] + 2))
    shape = securities.height, len(days) + 1
    close, traded_on = np.full(shape, np.nan), np.full(shape, NEVER_TRADED, dtype=np.int32)
    for rows in trades.iter_slices(CACHED_ROWS):
        trade_date = rows["date"].to_numpy()
        day = day_of_date.take(trade_date - day_number[0], mode="clip")
        cell = rows["security_id"].to_numpy().astype(np.int64) * shape[1] + day
        _scatter(close.ravel(), traded_on.ravel(), cell, floats(rows, "close"), trade_date)
    _fill_forward(close, traded_on)
    # Several stages share these.
    close.flags.writeable = traded_on.flags.writeable = False
    return Closes(securities, places, days, close[:, :-1], traded_on[:, :-1])


def _scatter(close: Floats, traded_on: DayNumbers, cell: Integers, price: Floats, trade_date: DayNumbers) -> None:
    """Enters trades in their cells of the flattened matrices. Of several trades in one cell, the latest stays."""
    np.maximum.at(traded_on, cell, trade_date)
    is_latest = traded_on[cell] == trade_date
    close[cell[is_latest]] = price[is_latest]


def _fill_forward(close: Floats, traded_on: DayNumbers) -> None:
    """Gives each cell without a trade the values of the last cell before it in its row that has one."""
    gaps = np.flatnonzero(traded_on == NEVER_TRADED)
    gaps = gaps[gaps % close.shape[1] > 0]
    starts_run = np.diff(gaps, prepend=-1) > 1
    source = np.maximum.accumulate(np.where(starts_run, gaps - 1, 0))
    for matrix in (close.ravel(), traded_on.ravel()):
        matrix[gaps] = matrix[source]
