"""Judges each tick by the earlier ones of its symbol (the data filters of Calculation Guide 4.2)."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from stoxx_assets.engine.actions import WORTHLESS
from stoxx_assets.engine.arrays import Flags, Floats, Integers
from stoxx_assets.intraday.marks import NEVER
from stoxx_assets.intraday.start import DayStart, Symbols
from stoxx_assets.intraday.tick_faults import TickFault

Faults = NDArray[np.int8]

# More than the microseconds of a day, so that one running maximum serves all symbols.
_SPAN = 2**37


class Filters:
    """Keeps each symbol's latest and last accepted value, and judges new ticks by them."""

    def __init__(self, start: DayStart, symbols: Symbols) -> None:
        count, settings = len(symbols), start.settings
        self._latest_moment, self._latest_value = np.full(count, NEVER), np.full(count, np.nan)
        self._accepted = np.full(count, np.nan)
        for one in reversed(start.indices):
            self._accepted[symbols.of(one.members)] = one.prices.min(axis=0)
        rates = {name: rate for one in reversed([*start.previous_rates.values()]) for name, rate in one.items()}
        self._accepted[symbols.first_rate :] = [rates[currency] for currency in symbols.currencies] * 2
        is_price = np.arange(count) < symbols.first_rate
        self._limit = 1 + np.where(is_price, settings.max_price_move, settings.max_rate_move)
        self._needed, self._unit_factor = settings.confirming_ticks, start.wrong_unit_factor
        self._stored = [start.stored_prices.get(security, ()) for security in symbols.securities]
        self._stored += [(start.closing_rates.get(currency, np.nan),) for currency in symbols.currencies] * 2
        self.doubted: dict[int, tuple[float, int]] = {}
        """For a symbol whose last tick was absurd: that value, and how many ticks in a row agree on it."""
        self.in_wrong_unit: Counter[int] = Counter()
        """For a symbol, how many of its ticks were in a wrong unit."""

    def judge(self, symbol: Integers, moment: Integers, value: Floats) -> Faults:
        faults = np.zeros(len(symbol), dtype=np.int8)
        # Narrow integers are sorted by radix.
        rows = np.argsort(symbol.astype(np.min_scalar_type(len(self._limit))), kind="stable")

        is_old = self._are_superseded(symbol[rows], moment[rows])
        faults[rows[is_old]] = TickFault.SUPERSEDED
        rows = rows[~is_old]

        is_simultaneous = moment[rows] == _previous(symbol[rows], moment[rows], self._latest_moment)
        is_repeated = is_simultaneous & (value[rows] == _previous(symbol[rows], value[rows], self._latest_value))
        _keep_last(symbol[rows], moment[rows], self._latest_moment)
        _keep_last(symbol[rows], value[rows], self._latest_value)
        faults[rows[is_simultaneous]] = TickFault.CONFLICTING
        faults[rows[is_repeated]] = TickFault.DUPLICATE
        rows = rows[~is_repeated]

        moves = self._moves(symbol[rows], value[rows])
        faults[rows[moves != 0]] = moves[moves != 0]
        return faults

    def _are_superseded(self, symbol: Integers, moment: Integers) -> Flags:
        key = symbol * _SPAN + moment
        return (key < np.maximum.accumulate(key)) | (moment < self._latest_moment[symbol])

    def _moves(self, symbol: Integers, value: Floats) -> Faults:
        """The faults of the ticks that move too far. Only a symbol with a jump needs its ticks looked at one by one."""
        faults = np.zeros(len(symbol), dtype=np.int8)
        before, limit = _previous(symbol, value, self._accepted), self._limit.clip(max=self._unit_factor)[symbol]
        jumps = (value >= before * limit) | (before >= value * limit)
        for one in {*np.unique(symbol[jumps]).tolist(), *self.doubted}:
            own = slice(*np.searchsorted(symbol, [one, one + 1]))
            faults[own] = self._one_by_one(one, value[own].tolist())
        is_accepted = faults < TickFault.OTHER_DAY
        _keep_last(symbol[is_accepted], value[is_accepted], self._accepted)
        return faults

    def _one_by_one(self, symbol: int, values: list[float]) -> Faults:
        faults = np.zeros(len(values), dtype=np.int8)
        accepted, limit = float(self._accepted[symbol]), float(self._limit[symbol])
        doubted, count = self.doubted.pop(symbol, (0.0, 0))
        stored, factor = self._stored[symbol], self._unit_factor
        for place, value in enumerate(values):
            # A feed repeats its unit in every tick, and no check sees the stored open. So only the close confirms.
            is_far_off = accepted > WORTHLESS and (value >= accepted * factor or accepted >= value * factor)
            if is_far_off and value not in stored[-1:]:
                faults[place] = TickFault.WRONG_UNIT
                self.in_wrong_unit[symbol] += 1
                continue
            # Nothing is far from a price of zero, such as that of worthless rights.
            if accepted > 0 and (value > accepted * limit or accepted > value * limit):
                agrees = count and value <= doubted * limit and doubted <= value * limit
                doubted, count = value, count + 1 if agrees else 1
                if count < self._needed and value not in stored:
                    faults[place] = TickFault.ABSURD
                    continue
                faults[place] = TickFault.LARGE_MOVE
            accepted, count = value, 0
        if count:
            self.doubted[symbol] = doubted, count
        return faults


def _previous(symbol: Integers, values: Floats | Integers, state: Floats | Integers) -> Floats | Integers:
    """For rows sorted by symbol, the value before each. A symbol's first has it from `state`."""
    return np.where(np.diff(symbol, prepend=-1) != 0, state[symbol], np.roll(values, 1))


def _keep_last(symbol: Integers, values: Floats | Integers, state: Floats | Integers) -> None:
    is_last = np.diff(symbol, append=-1) != 0
    state[symbol[is_last]] = values[is_last]
