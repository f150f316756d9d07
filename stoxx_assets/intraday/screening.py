"""Decides which ticks count, and from which mark. No decision depends on how the feed is cut."""

from typing import NamedTuple, Self

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Flags, Floats, Integers, floats
from stoxx_assets.engine.currencies import stated_or_mid
from stoxx_assets.engine.rounding import INPUT_PLACES, round_half_away
from stoxx_assets.intraday.arrival import leaps
from stoxx_assets.intraday.filters import Faults, Filters
from stoxx_assets.intraday.marks import MARK, NEVER
from stoxx_assets.intraday.start import DayStart, Symbols
from stoxx_assets.intraday.tick_faults import TickFault, tick_report
from stoxx_assets.tables.codes import MINOR_UNITS, unit_of
from stoxx_assets.tables.intraday import TICKS

_NOT_NEEDED, _UNKNOWN = -1, -2


class Accepted(NamedTuple):
    """Ticks in the order of arrival. `mark` is the first one at which each counts."""

    symbol: Integers
    moment: Integers
    mark: Integers
    value: Floats

    @classmethod
    def none(cls) -> Self:
        nothing = np.zeros(0, dtype=np.int64)
        return cls(nothing, nothing, nothing, np.zeros(0))

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))

    def at(self, rows: slice | Flags | Integers) -> Self:
        return type(self)(self.symbol[rows], self.moment[rows], self.mark[rows], self.value[rows])


class Screen:
    """Sorts a feed's ticks into those that count and those that are reported."""

    def __init__(self, start: DayStart, symbols: Symbols) -> None:
        self.now = NEVER
        """The latest moment that the feed has shown."""
        self.used = self.not_needed = 0
        self.filters = Filters(start, symbols)
        self._clock, self._symbols = start.clock, symbols
        self._held = TICKS.empty()
        self._last_moment: int | None = None
        self._security = dict.fromkeys(start.known_securities, _NOT_NEEDED)
        self._security |= {security: place for place, security in enumerate(symbols.securities)}
        self._rate = {currency: symbols.first_rate + place for place, currency in enumerate(symbols.currencies)}
        self._unit = {code: str(unit) for code, unit in MINOR_UNITS.items()}
        self._quoted = pl.Series(
            [str(unit_of(code)) if code in MINOR_UNITS else code for code in symbols.quote_currencies], dtype=pl.String
        )
        self._first, self._last = np.zeros(len(symbols), dtype=np.int64), np.full(len(symbols), start.clock.length)
        self._first[: symbols.first_rate], self._last[: symbols.first_rate] = start.clock.length, 0
        for one in start.indices:
            np.minimum.at(self._first, symbols.of(one.members), one.hours.start * MARK)
            np.maximum.at(self._last, symbols.of(one.members), one.hours.last * MARK)

    def take(self, ticks: pl.DataFrame, *, is_last: bool = False) -> tuple[Accepted, pl.DataFrame]:
        """The ticks that count, and the report on the others. A leap in time waits for the rows after it."""
        ticks, moment, faults = self._timed(pl.concat([self._held, ticks]), is_last)
        now = np.maximum.accumulate(np.where(faults == 0, moment, NEVER)).clip(min=self.now)
        self.now = int(now.max(initial=self.now))
        mark = -(-now // MARK)
        symbol, value = self._identified(ticks, moment, faults)

        rows = np.flatnonzero(faults == 0)
        faults[rows] = self.filters.judge(symbol[rows], moment[rows], value[rows])
        _flag(faults, moment <= (mark - 1) * MARK, TickFault.LATE)

        is_used, is_spare = faults < TickFault.OTHER_DAY, faults == TickFault.NOT_NEEDED
        self.used += int(is_used.sum())
        self.not_needed += int(is_spare.sum())
        rows = np.flatnonzero((faults != 0) & ~is_spare)
        report = tick_report(ticks[rows], pl.Series(faults[rows]), pl.Series(value[rows]))
        return Accepted(symbol, moment, mark, value).at(is_used), report

    def _timed(self, ticks: pl.DataFrame, is_last: bool) -> tuple[pl.DataFrame, Integers, Faults]:
        moment = self._clock.moments(ticks["time"])
        faults = np.zeros(len(moment), dtype=np.int8)
        _flag(faults, (moment < 0) | (moment >= self._clock.length), TickFault.OTHER_DAY)
        today = np.flatnonzero(faults == 0)
        is_ahead, is_undecided = leaps(moment[today], self._last_moment)
        faults[today[is_ahead]] = TickFault.AHEAD
        decided = len(moment) if is_last else int(today[is_undecided].min(initial=len(moment)))
        self._held = ticks.slice(decided)
        if len(today := today[today < decided]):
            self._last_moment = int(moment[today[-1]])
        return ticks.head(decided), moment[:decided], faults[:decided]

    def _identified(self, ticks: pl.DataFrame, moment: Integers, faults: Faults) -> tuple[Integers, Floats]:
        """Each tick's symbol and value. What shows in a row by itself is added to `faults`."""
        has = {name: ticks[name].is_not_null().to_numpy() for name in TICKS.names}
        is_trade, has_rate = has["security_id"], has["rate"] | (has["bid"] & has["ask"])
        is_rate = ~is_trade & has["currency"] & has_rate & ~has["price"]
        is_heartbeat = ~np.any([has[name] for name in TICKS.names if name not in ("time", "closing")], axis=0)

        symbol = _places(ticks["security_id"], self._security, _UNKNOWN)
        value = round_half_away(floats(ticks, "price"), INPUT_PLACES)
        rates, is_crossed = ticks[np.flatnonzero(is_rate)], np.zeros(len(symbol), dtype=bool)
        bid, ask, stated = (floats(rates, name) for name in ("bid", "ask", "rate"))
        value[is_rate] = stated_or_mid(rates)
        is_crossed[is_rate] = np.isnan(stated) & (bid > ask)
        place = _places(rates["currency"], self._rate, _NOT_NEEDED)
        is_closing = rates["closing"].fill_null(False).to_numpy() & (place >= 0)
        symbol[is_rate] = place + is_closing * len(self._rate)

        _flag(faults, is_heartbeat, TickFault.NOT_NEEDED)
        _flag(faults, ~(is_rate | (is_trade & has["price"])), TickFault.INCOMPLETE)
        _flag(faults, symbol == _UNKNOWN, TickFault.UNKNOWN)
        _flag(faults, symbol == _NOT_NEEDED, TickFault.NOT_NEEDED)
        _flag(faults, is_crossed, TickFault.CROSSED)
        named = np.flatnonzero((faults == 0) & is_trade & has["currency"])
        differs = ticks["currency"].gather(named).replace(self._unit) != self._quoted.gather(symbol[named])
        faults[named[differs.to_numpy()]] = TickFault.WRONG_CURRENCY
        is_outside = (moment < self._first[symbol.clip(0)]) | (moment > self._last[symbol.clip(0)])
        _flag(faults, is_outside, TickFault.OUTSIDE_HOURS)
        return symbol, value


def _flag(faults: Faults, offends: Flags, fault: TickFault) -> None:
    """Gives the fault to the offending ticks that have none yet."""
    faults[offends & (faults == 0)] = fault


def _places(names: pl.Series, places: dict[str, int], default: int) -> Integers:
    known = {name: places[name] for name in names.unique() if name in places}
    if not known:
        return np.full(len(names), default)
    return names.replace_strict(known, default=default, return_dtype=pl.Int64).to_numpy(writable=True)
