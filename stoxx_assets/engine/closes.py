"""Each security's last traded close on each dissemination day (Calculation Guide 4.5)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stoxx_assets.engine.arrays import Dates, Floats, Integers, Places, unfilled
from stoxx_assets.engine.rounding import rounded_input
from stoxx_assets.tables.blocks import map_blocks
from stoxx_assets.tables.keys import grid_days
from stoxx_assets.tables.texts import Codes, codes_of

NEVER_TRADED = np.iinfo(np.int32).min

_DayNumbers = NDArray[np.int32]
_Rounding = Callable[[Floats], Floats]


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


def last_closes(raw_prices: pl.DataFrame, securities: pl.DataFrame, days: Dates, *, rounds: bool = False) -> Closes:
    """`raw_prices` must reach back to each security's last trade on or before the first day. No close is empty.

    With `rounds`, the closes are rounded to seven places as they are entered.
    """
    rounded: _Rounding = rounded_input if rounds else np.asarray
    day_numbers, width = days.astype(np.int32), len(days) + 1
    security = codes_of(raw_prices["security_id"], securities["security_id"])
    traded = grid_days(raw_prices["date"], security, securities.height)
    if traded is not None and np.array_equal(traded, day_numbers[1:]):
        traded_on = np.broadcast_to(np.append(np.int32(NEVER_TRADED), day_numbers[1:]), (securities.height, len(days)))
        close = _transposed(raw_prices["close"], security[: securities.height], rounded)
        return Closes(securities, days, close, traded_on)

    matrix = _Matrix(securities.height, day_numbers, rounded)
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
        close[cell[is_latest]] = rounded(price)[is_latest]

    _carry_forward(close, traded_on, gaps[(traded_on[gaps] == NEVER_TRADED) & (gaps % width > 0)])
    # Several steps may share these.
    close.flags.writeable = traded_on.flags.writeable = False
    return Closes(securities, days, close.reshape(-1, width)[:, :-1], traded_on.reshape(-1, width)[:, :-1])


def _transposed(prices: pl.Series, order: Codes, rounded: _Rounding) -> Floats:
    """A grid's closes, after a first day without any."""
    count, days = len(order), len(prices) // len(order)
    close = unfilled(count * (days + 1), np.float64).reshape(count, -1)
    rows = slice(None) if (order[1:] > order[:-1]).all() else order

    def copy(start: int, block: Floats) -> None:
        """The rest of the day that it begins in, its whole days, and the start of the next."""
        day, place = divmod(start, count)
        head, block = np.split(rounded(block), [count - place])
        close[order[place : place + len(head)], day + 1] = head
        whole, rest = divmod(len(block), count)
        close[rows, day + 2 : day + 2 + whole] = block[: whole * count].reshape(whole, count).T
        if rest:
            close[order[:rest], day + 2 + whole] = block[-rest:]

    close[:, 0] = np.nan
    map_blocks(copy, prices)
    close.flags.writeable = False
    return close


class _Matrix:
    """Closes by security and day. Trades on other days go to a spare last column, which spares copying the rest."""

    def __init__(self, securities: int, days: _DayNumbers, rounded: _Rounding) -> None:
        self._spare, self._eve, self._rounded = len(days), days[0] - 1, rounded
        self._day_of_date = np.full(days[-1] - self._eve + 2, self._spare)
        self._day_of_date[days - self._eve] = np.arange(len(days))
        cells = unfilled(securities * (len(days) + 1), np.float64)
        map_blocks(lambda _, block: block.fill(np.nan), cells)
        self.close = cells.reshape(securities, len(days) + 1)

    def enter(self, start: int, security: Codes, trade_date: _DayNumbers, price: Floats) -> Integers:
        """Returns the rows of the other days."""
        day = self._day_of_date.take(trade_date - self._eve, mode="clip")
        cell = security.astype(np.intp)
        cell *= self.close.shape[1]
        cell += day
        self.close.ravel()[cell] = self._rounded(price)
        return np.flatnonzero(day == self._spare) + start


def _joined(parts: list[Integers]) -> Integers:
    return np.concatenate([np.arange(0), *parts])


def _carry_forward(close: Floats, traded_on: NDArray[np.int32], gaps: Integers) -> None:
    """Fills each gap of the flattened matrices from the cell before it. None is the first of its row."""
    source = np.maximum.accumulate(np.where(np.diff(gaps, prepend=-1) == 1, 0, gaps - 1))
    close[gaps] = close[source]
    traded_on[gaps] = traded_on[source]
