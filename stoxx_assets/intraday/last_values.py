"""Every symbol's last value at each mark, which all indices share."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from stoxx_assets.engine.arrays import Floats, Integers
from stoxx_assets.intraday.marks import MARK, NEVER
from stoxx_assets.intraday.screening import Accepted
from stoxx_assets.intraday.start import Symbols

NO_MARK = 2**31
_CELLS_AT_ONCE = 100_000


class Block(NamedTuple):
    """Consecutive marks, by symbols. A symbol without a tick so far has NaN and `NEVER`."""

    marks: Integers
    value: Floats
    moment: Integers


class LastValues:
    """Collects accepted ticks, and hands out every symbol's last value mark by mark."""

    def __init__(self, symbols: Symbols, starts: Collection[int]) -> None:
        """`starts` are the marks at which dissemination periods begin."""
        count = len(symbols)
        self._symbols, self._next_mark, self._waiting = symbols, 0, Accepted.none()
        self._value, self._moment = np.full(count, np.nan), np.full(count, NEVER)
        self._rates = [Accepted.none()]
        self.openings = {
            start: Accepted(np.arange(count), np.full(count, NEVER), np.full(count, NO_MARK), np.full(count, np.nan))
            for start in starts
        }
        """For each start, every symbol's first tick since."""

    def advance(self, ticks: Accepted, until: int) -> Iterator[Block]:
        """Takes in ticks, and yields the values at the marks before `until` that have not been given yet."""
        self._waiting = Accepted.joined([self._waiting, ticks])
        while self._next_mark < until:
            marks = np.arange(self._next_mark, min(until, self._next_mark + _CELLS_AT_ONCE // len(self._value) + 1))
            self._next_mark += len(marks)
            count = np.searchsorted(self._waiting.mark, self._next_mark)
            due, self._waiting = self._waiting.at(slice(count)), self._waiting.at(slice(count, None))
            self._remember(due)
            yield self._block(marks, due)

    def rates_at(self, moments: Integers, known_by: int) -> Floats:
        """The real-time rates that were valid at these moments, as known at a mark. By moment and currency."""
        self._rates = [ticks := Accepted.joined(self._rates)]
        rates = np.empty((len(moments), len(self._symbols.currencies)))
        for place in range(rates.shape[1]):
            own = ticks.at((ticks.symbol == self._symbols.first_rate + place) & (ticks.mark <= known_by))
            rates[:, place] = np.append(np.nan, own.value)[np.searchsorted(own.moment, moments, side="right")]
        return rates

    def _remember(self, ticks: Accepted) -> None:
        self._rates.append(ticks.at(ticks.symbol >= self._symbols.first_rate))
        for start, first in self.openings.items():
            new = ticks.at((ticks.moment >= start * MARK) & (first.mark[ticks.symbol] == NO_MARK))
            symbol, rows = np.unique(new.symbol, return_index=True)
            first.moment[symbol], first.mark[symbol] = new.moment[rows], new.mark[rows]
            first.value[symbol] = new.value[rows]

    def _block(self, marks: Integers, ticks: Accepted) -> Block:
        # Rows of the state before, followed by the ticks.
        count = len(self._value)
        latest = np.tile(np.arange(count), (len(marks), 1))
        np.maximum.at(latest, (ticks.mark - marks[0], ticks.symbol), count + np.arange(len(ticks.mark)))
        np.maximum.accumulate(latest, axis=0, out=latest)
        block = Block(marks, np.append(self._value, ticks.value)[latest], np.append(self._moment, ticks.moment)[latest])
        self._value, self._moment = block.value[-1], block.moment[-1]
        return block
