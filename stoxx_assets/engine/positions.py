"""What an index holds on each day, and at which currency rates."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stoxx_assets.engine.arrays import (
    Dates,
    Flags,
    Floats,
    Integers,
    dated_keys,
    dates,
    floats,
    in_order,
    rows_where,
    sorted_distinct,
)
from stoxx_assets.engine.market import Market
from stoxx_assets.settings.definition import IndexDefinition

PLACE = "place"
"""The column of holdings that has each security's place in the market, so that its id is looked up only once."""


class Lots(NamedTuple):
    """Holdings as intervals. Each is a quantity of a security from its first day up to, but not on, its end day."""

    security: Integers
    first_day: Integers
    end_day: Integers
    quantity: Floats

    def at(self, places: Integers | Flags) -> "Lots":
        return Lots(self.security[places], self.first_day[places], self.end_day[places], self.quantity[places])


class Positions:
    """One index over a period. Securities and days are given by their place in `securities` and `days`."""

    def __init__(self, index: IndexDefinition, market: Market, days: Dates, holdings: pl.DataFrame) -> None:
        """`days[0]` is the close before the period, and `holdings` must reach back to each security's state then."""
        self.index, self.days, self.securities = index, days, market.securities
        self.base_day = int(np.searchsorted(days, np.datetime64(index.base_date)))
        """0 if the index began before the period, and past the last day if it begins later."""
        self.main_currency = index.currencies.index(index.main_currency)

        self.places = market.places
        security = holdings[PLACE].to_numpy()
        dated = dates(holdings)
        order = np.argsort(dated_keys(security, dated), kind="stable")
        self._unordered, self._order = holdings, order
        self._security = security[order]
        self._cells = self._security * len(days) + np.searchsorted(days, dated[order])
        # Row -1 stands for a security that has none.
        self._is_held = ~self.has_status("left", otherwise=True)
        self._quantities = np.where(self._is_held, np.append(floats(holdings, "quantity")[order], 0.0), 0.0)

        quotes, self.quote_currency_of = market.quote_currencies
        self.rates = np.array([[market.rates.factor(quote, own, days) for quote in quotes] for own in index.currencies])
        """By the index's currency, quote currency and day."""

    @cached_property
    def holdings(self) -> pl.DataFrame:
        """By security and date."""
        return in_order(self._unordered, self._order)

    def holding_column(self, name: str) -> Floats:
        """Of `holdings`, and NaN for row -1."""
        return np.append(floats(self._unordered, name)[self._order], np.nan)

    def has_status(self, status: str, *, otherwise: bool = False) -> Flags:
        """Whether each row of `holdings` has that status, and `otherwise` for row -1."""
        return np.append((self._unordered["status"] == status).to_numpy()[self._order], otherwise)

    def in_force(self) -> tuple[Integers, Integers, Integers]:
        """The rows of `holdings` by which a security is held on some day from the base date on.

        Each comes with its security, and the first such day.
        """
        day = (self._cells - self._security * len(self.days)).clip(self.base_day)
        row = np.arange(len(day))
        row = row[(self.holding_row(self._security, day) == row) & self._is_held[:-1]]
        return row, self._security[row], day[row]

    def security_of(self, rows: pl.DataFrame) -> Integers:
        return self.places.of(rows["security_id"])

    def day_of(self, rows: pl.DataFrame) -> Integers:
        return np.searchsorted(self.days, dates(rows))

    @cached_property
    def ever_held(self) -> Integers:
        return sorted_distinct(self._security[self._is_held[:-1]])

    def is_ever_held(self, security: Integers) -> Flags:
        flags = np.zeros(self.securities.height, dtype=bool)
        flags[self.ever_held] = True
        return flags.take(security)

    def holding_row(self, security: Integers, day: Integers) -> Integers:
        """The row of `holdings` in force, or -1."""
        row = np.searchsorted(self._cells, security * len(self.days) + day, side="right") - 1
        if len(self._cells):
            row[self._security[row] != security] = -1
        return row

    def holds(self, security: Integers, day: Integers) -> Flags:
        return self._is_held[self.holding_row(security, day)]

    def quantity(self, security: Integers, day: Integers) -> Floats:
        return self._quantities[self.holding_row(security, day)]

    def members(self, day: int) -> Integers:
        return self.ever_held[self.holds(self.ever_held, np.full(len(self.ever_held), day))]

    def held_days(self) -> Flags:
        """For each of `ever_held`, the days from the base date on which it is held."""
        security, day, change = self._comings_and_goings()
        changes = np.zeros((len(self.ever_held), len(self.days)), dtype=np.int8)
        np.add.at(changes, (np.searchsorted(self.ever_held, security), day), change)
        is_held = changes.cumsum(axis=1, dtype=np.int8).view(bool)
        is_held[:, : self.base_day] = False
        return is_held

    def member_counts(self) -> Integers:
        """For each day from the base date on."""
        _, day, change = self._comings_and_goings()
        return np.bincount(day, change, len(self.days)).astype(np.int64).cumsum()[self.base_day :]

    def _comings_and_goings(self) -> tuple[Integers, Integers, NDArray[np.int8]]:
        """Security and day, with 1 where it joins and -1 where it leaves."""
        security, day = np.divmod(self._cells, len(self.days))
        is_first = np.diff(security, prepend=-1) != 0
        is_held = self._is_held[:-1].astype(np.int8)
        change = np.where(is_first, is_held, is_held - np.roll(is_held, 1))
        moves = change != 0
        return security[moves], day[moves], change[moves]

    def fx(self, security: Integers, day: Integers) -> Floats:
        """From the quote currency into each of the index's."""
        quote = self.quote_currency_of[security]
        return np.array([rates[quote, day] for rates in self.rates])

    def concerning(self, events: pl.DataFrame) -> pl.DataFrame:
        """The events of members, after the base date. None may be dated after the last day."""
        if events.is_empty():
            return events
        day = self.day_of(events)
        return rows_where(events, (day > self.base_day) & self.holds(self.security_of(events), day))

    def lots(self) -> Lots:
        """What the index holds from its base date on."""
        security, day = np.divmod(self._cells, len(self.days))
        end = np.where(np.diff(security, append=-1) == 0, np.roll(day, -1), len(self.days))
        first = day.clip(self.base_day)
        counts = self._is_held[:-1] & (first < end)
        return Lots(security[counts], first[counts], end[counts], self._quantities[:-1][counts])

    def by_quote_currency(self, days: Integers) -> Iterator[tuple[Integers, Floats, Floats]]:
        """For each quote currency: its securities that are ever held, their quantities and its rates on these days.

        The days must be in order. The rates are into each of the index's currencies.
        """
        held = self.ever_held
        # The rows of one security follow each other by date, so the largest row so far is the one in force.
        rows = np.full((len(held), len(days) + 1), -1, dtype=np.int32)
        own = np.flatnonzero(self.is_ever_held(self._security))
        security, day = np.divmod(self._cells[own], len(self.days))
        np.maximum.at(rows, (np.searchsorted(held, security), np.searchsorted(days, day)), own.astype(np.int32))
        rows = np.maximum.accumulate(rows[:, :-1], axis=1)
        for quote in np.unique(quotes := self.quote_currency_of[held]):
            yield held[quotes == quote], self._quantities[rows[quotes == quote]], self.rates[:, quote, days]
