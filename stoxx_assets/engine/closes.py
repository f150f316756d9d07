"""Each security's last traded close on each dissemination day (Calculation Guide 4.5)."""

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

_DayNumbers = NDArray[np.int32]


@dataclass(frozen=True)
class Closes:
    """Matrices of securities by days. The first day is the close before the period that is calculated."""

    securities: pl.DataFrame
    days: Dates
    close: Floats
    """NaN before the first trade."""
    traded_on: NDArray[np.int32]
    """The date of that close, in days since 1970."""

    def security_of(self, frame: pl.DataFrame) -> Integers:
        return self._places.of(frame["security_id"])

    @cached_property
    def _places(self) -> Places:
        return Places(self.securities["security_id"])

    def day_of(self, frame: pl.DataFrame) -> Integers:
        """The day on which each row is first in force. Rows from before the period fall on day 0."""
        return np.searchsorted(self.days, frame["date"].to_numpy())


def last_closes(raw_prices: pl.DataFrame, securities: pl.DataFrame, days: Dates) -> Closes:
    """`raw_prices` must reach back to each security's last trade on or before the first day."""
    day_numbers, width = days.astype(np.int32), len(days) + 1
    matrix = _Matrix(securities.height, day_numbers)
    security = codes_of(raw_prices["security_id"], securities["security_id"])
    other = _joined(map_blocks(matrix.enter, security, raw_prices["date"], raw_prices["close"]))
    close = matrix.close.ravel()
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


class _Matrix:
    """Closes by security and day. Trades on other days go to a spare last column, which spares copying the rest."""

    def __init__(self, securities: int, days: _DayNumbers) -> None:
        self._spare, self._eve = len(days), days[0] - 1
        self._day_of_date = np.full(days[-1] - self._eve + 2, self._spare)
        self._day_of_date[days - self._eve] = np.arange(len(days))
        cells = unfilled(securities * (len(days) + 1), np.float64)
        map_blocks(lambda _, block: block.fill(np.nan), cells)
        self.close = cells.reshape(securities, len(days) + 1)

    def enter(self, start: int, security: Codes, trade_date: _DayNumbers, price: Floats) -> Integers:
        """Returns the rows of the other days."""
        edges = _run_edges(trade_date)
        if edges is None:
            return start + self._scatter(security, self._day(trade_date), price)
        day, lengths = self._day(trade_date[edges[:-1]]), np.diff(edges)
        # The first and the last date may have further rows in the neighbouring blocks.
        inner = slice(edges[1], edges[-2])
        if not self._is_grid(security[inner], day[1:-1], lengths[1:-1]):
            return start + self._scatter(security, np.repeat(day, lengths), price)
        self.close[security[inner][: lengths[1]], day[1] : day[-2] + 1] = price[inner].reshape(-1, lengths[1]).T
        outer = np.r_[: inner.start, inner.stop : len(price)]
        rows: Integers = outer[self._scatter(security[outer], self._day(trade_date[outer]), price[outer])]
        return start + rows

    def _day(self, dates: _DayNumbers) -> Integers:
        day: Integers = self._day_of_date.take(dates - self._eve, mode="clip")
        return day

    def _is_grid(self, security: Codes, day: Integers, lengths: Integers) -> bool:
        """Whether successive days list the same securities. Their prices can then be copied as a whole."""
        if not len(day) or day[-1] == self._spare or (np.diff(day) != 1).any() or (lengths != lengths[0]).any():
            return False
        return np.array_equal(security[lengths[0] :], security[: -lengths[0]])

    def _scatter(self, security: Codes, day: Integers, price: Floats) -> Integers:
        cell = security.astype(np.intp)
        cell *= self.close.shape[1]
        cell += day
        self.close.ravel()[cell] = price
        return np.flatnonzero(day == self._spare)


def _run_edges(dates: _DayNumbers) -> Integers | None:
    """Where each run of equal dates starts, and where the last ends. None if the runs are too short to help."""
    is_new = dates[1:] != dates[:-1]
    if np.count_nonzero(is_new) * _SHORTEST_RUN > len(dates):
        return None
    return np.concatenate([[0], np.flatnonzero(is_new) + 1, [len(dates)]])


def _joined(parts: list[Integers]) -> Integers:
    return np.concatenate([np.arange(0), *parts])


def _carry_forward(close: Floats, traded_on: NDArray[np.int32], gaps: Integers) -> None:
    """Fills each gap of the flattened matrices from the cell before it. None is the first of its row."""
    source = np.maximum.accumulate(np.where(np.diff(gaps, prepend=-1) == 1, 0, gaps - 1))
    close[gaps] = close[source]
    traded_on[gaps] = traded_on[source]
