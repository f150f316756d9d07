"""What the market checks look at: the members of one calendar's indices, over a period and the weeks before it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stoxx_assets.engine.actions import GROSS
from stoxx_assets.engine.arrays import Dates, Flags, Floats, Integers, dates
from stoxx_assets.engine.closes import Closes
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.positions import Positions
from stoxx_assets.engine.variant_prices import VariantPrices
from stoxx_assets.quality.exchanges import Exchanges
from stoxx_assets.settings.stoxx_toml import Settings
from stoxx_assets.tables.price_checks import STALE_PRICE, STALE_RATE

# Far enough to find an annual payer's previous dividend.
EVENTS_LOOK_BACK = timedelta(days=400)
# The days that show how a stock or a market normally moves. `look_back` covers them, and a week of holidays.
RECENT_DAYS = 10


def look_back(settings: Settings) -> timedelta:
    """How far before a period the prices must reach, so that findings do not depend on where a range is cut."""
    days = max(settings.threshold(STALE_PRICE), 2 * settings.threshold(STALE_RATE), RECENT_DAYS // 2 + 1)
    return timedelta(days=2 * days + 14)


def cells_of(flags: Flags) -> tuple[Integers, Integers]:
    """The rows and columns of the set flags. `np.nonzero` is many times slower on a matrix than on a row."""
    return np.divmod(np.flatnonzero(flags), flags.shape[1])


@dataclass(frozen=True)
class CheckData:
    """The prices, events and positions that the checks of one calendar and period share."""

    market: Market
    prices: VariantPrices
    indices: Sequence[Positions]
    adjusted_prices: pl.DataFrame
    """The rows from `EVENTS_LOOK_BACK` before the period."""
    exchanges: Exchanges
    settings: Settings
    first: date
    """The period's first day. Nothing is reported for the days before it."""

    @property
    def days(self) -> Dates:
        return self.prices.days

    @property
    def closes(self) -> Closes:
        return self.prices.closes

    def day(self, place: int | np.integer) -> date:
        day: date = self.days[place].item()
        return day

    def security_id(self, place: int | np.integer) -> str:
        return str(self.market.securities["security_id"][int(place)])

    @cached_property
    def first_day(self) -> int:
        return max(int(np.searchsorted(self.days, np.datetime64(self.first))), 1)

    @cached_property
    def is_reported(self) -> Flags:
        return np.arange(len(self.days)) >= self.first_day

    def held_days(self) -> Iterator[tuple[Positions, Flags]]:
        """Each index, with the days on which it holds each of its securities."""
        for index, bits in zip(self.indices, self._held_bits, strict=True):
            yield index, np.unpackbits(bits, axis=1, count=len(self.days)).view(bool)

    @cached_property
    def _held_bits(self) -> list[NDArray[np.uint8]]:
        """Each index's held days, for several checks. Packed, those of hundreds of indices take a few megabytes."""
        return [np.packbits(index.held_days(), axis=1) for index in self.indices]

    @cached_property
    def is_held(self) -> Flags:
        """Whether any index holds each security on each day."""
        is_held = np.zeros(self.closes.close.shape, dtype=bool)
        for index, holds in self.held_days():
            is_held[index.ever_held] |= holds
        return is_held

    @cached_property
    def is_member(self) -> Flags:
        """Whether any index holds each security on each day that is reported."""
        return self.is_held & self.is_reported

    @cached_property
    def _applies_events(self) -> Flags:
        """Whether each security is held on each reported day by an index that began before that day."""
        if all(index.base_day < self.first_day for index in self.indices):
            return self.is_member
        applies = np.zeros(self.closes.close.shape, dtype=bool)
        for index, holds in self.held_days():
            after_base = slice(max(index.base_day + 1, self.first_day), None)
            applies[index.ever_held, after_base] |= holds[:, after_base]
        return applies

    @cached_property
    def follows_a_level(self) -> Flags:
        """Whether each day follows one on which an index had a level, which the day's moves then change."""
        return np.arange(len(self.days)) > min(index.base_day for index in self.indices)

    @cached_property
    def has_close(self) -> Flags:
        """Whether each security traded on each day."""
        has_close: Flags = self.closes.traded_on == self.days.astype(np.int32)
        return has_close

    @cached_property
    def moves(self) -> Floats:
        """Each security's close on each day over its adjusted close of the day before. NaN without a new close."""
        closes, prices, moves = self.closes, self.prices, np.empty(self.closes.close.shape)
        with np.errstate(all="ignore"):
            np.divide(closes.close[:, 1:], prices.gross[:, :-1], out=moves[:, 1:])
            security, day = np.divmod(prices.adjusted_cells, len(self.days))
            moves[security, day] = closes.close[security, day] / prices.opening(security, day)[GROSS]
        counts = closes.close == prices.gross
        counts[:, 0] = False
        counts[:, 1:] &= closes.traded_on[:, 1:] != closes.traded_on[:, :-1]
        np.copyto(moves, np.nan, where=~counts)
        return moves

    @cached_property
    def has_stated_price(self) -> Flags:
        """Whether a deletion's price, or a lapsed right's, stands in for each security's close on each day."""
        stated = self.adjusted_prices.filter("at_close")
        is_stated = np.zeros(self.closes.close.shape, dtype=bool)
        is_stated[self.closes.security_of(stated), self.closes.day_of(stated)] = True
        return is_stated

    def of_members(self, events: pl.DataFrame) -> pl.DataFrame:
        """The events that an index applies on a reported day."""
        return events.filter(self._applies_events[self.closes.security_of(events), self.closes.day_of(events)])

    def held_on_ex_date(self, events: pl.DataFrame) -> pl.DataFrame:
        """The events that an index applied, or may have applied before the first of `days`."""
        if events.is_empty():
            return events
        security, ex_date = self.closes.security_of(events), dates(events, "ex_date")
        day, applies = np.searchsorted(self.days, ex_date), np.zeros(events.height, dtype=bool)
        for index in self.indices:
            # Of the time before `days`, only each holding's last change is known.
            changed_on = np.append(dates(index.holdings), np.datetime64(date.min))[index.holding_row(security, day)]
            is_unknown = (ex_date < self.days[0]) & (ex_date < changed_on)
            applies |= (index.holds(security, day) | is_unknown) & (ex_date > np.datetime64(index.index.base_date))
        return events.filter(applies)
