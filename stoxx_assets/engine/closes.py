"""Each security's last traded close on each dissemination day (Calculation Guide 4.5)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stoxx_assets.engine.arrays import Dates, Floats, Integers, Places, unfilled
from stoxx_assets.tables.blocks import map_blocks
from stoxx_assets.tables.texts import Codes, codes_of

NEVER_TRADED = np.iinfo(np.int32).min
_SHORTEST_RUN = 16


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
        return self._places.of(frame[column])

    @cached_property
    def _places(self) -> Places:
        return Places(self.securities["security_id"])

    def day_of(self, frame: pl.DataFrame) -> Integers:
        """The day on which each row is first in force. Rows from before the period fall on day 0."""
        return np.searchsorted(self.days, frame["date"].to_numpy())


def last_closes(raw_prices: pl.DataFrame, securities: pl.DataFrame, days: Dates) -> Closes:
    """`raw_prices` must reach back to each security's last trade on or before the first day."""
    day_numbers, width = days.astype(np.int32), len(days) + 1
    close = unfilled(securities.height * width, np.float64)
    map_blocks(lambda _, cells: cells.fill(np.nan), close)

    # Trades on other days than these go to a spare column at first, which spares copying the rest.
    place_of_date = np.full(day_numbers[-1] - day_numbers[0] + 3, len(days))
    place_of_date[day_numbers - day_numbers[0] + 1] = np.arange(len(days))

    def enter(start: int, security: Codes, trade_date: NDArray[np.int32], price: Floats) -> Integers:
        """Returns the rows of the other days."""
        day = _per_run(lambda dates: place_of_date.take(dates - (day_numbers[0] - 1), mode="clip"), trade_date)
        cell = security.astype(np.intp)
        cell *= width
        cell += day
        close[cell] = price
        return np.flatnonzero(day == len(days)) + start

    security = codes_of(raw_prices["security_id"], securities["security_id"])
    other = _joined(map_blocks(enter, security, raw_prices["date"], raw_prices["close"]))
    gaps = _joined(map_blocks(lambda start, cells: np.flatnonzero(np.isnan(cells)) + start, close))
    traded_on = unfilled(len(close), np.int32)
    traded_on.reshape(-1, width)[:] = np.append(day_numbers, day_numbers[-1])
    traded_on[gaps] = NEVER_TRADED

    # Such a trade counts on the next dissemination day, unless there is a later one by then.
    if len(other):
        trade_date, price = (raw_prices[name].gather(other).to_physical().to_numpy() for name in ("date", "close"))
        cell = security[other].astype(np.intp) * width + np.searchsorted(day_numbers, trade_date)
        np.maximum.at(traded_on, cell, trade_date)
        is_latest = traded_on[cell] == trade_date
        close[cell[is_latest]] = price[is_latest]

    _carry_forward(close, traded_on, gaps[(traded_on[gaps] == NEVER_TRADED) & (gaps % width > 0)])
    # Several steps may share these.
    close.flags.writeable = traded_on.flags.writeable = False
    return Closes(securities, days, close.reshape(-1, width)[:, :-1], traded_on.reshape(-1, width)[:, :-1])


def _joined(parts: list[Integers]) -> Integers:
    return np.concatenate([np.arange(0), *parts])


def _per_run(look_up: Callable[[NDArray[np.int32]], Integers], values: NDArray[np.int32]) -> Integers:
    """Where equal values follow each other, as dates mostly do, each is looked up once."""
    is_new = values[1:] != values[:-1]
    if np.count_nonzero(is_new) * _SHORTEST_RUN > len(values):
        return look_up(values)
    edges = np.concatenate([[0], np.flatnonzero(is_new) + 1, [len(values)]])
    return np.repeat(look_up(values[edges[:-1]]), edges[1:] - edges[:-1])


def _carry_forward(close: Floats, traded_on: NDArray[np.int32], gaps: Integers) -> None:
    """Fills each gap of the flattened matrices from the cell before it. None is the first of its row."""
    source = np.maximum.accumulate(np.where(np.diff(gaps, prepend=-1) == 1, 0, gaps - 1))
    close[gaps] = close[source]
    traded_on[gaps] = traded_on[source]
