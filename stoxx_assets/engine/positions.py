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
    runs,
    sorted_distinct,
)
from stoxx_assets.engine.market import Market
from stoxx_assets.tables.blocks import BLOCK_SIZE
from stoxx_assets.tables.definition import IndexDefinition

PLACE = "_place_in_market"
"""A column that holdings may bring, with each security's place in the market."""


class Block(NamedTuple):
    """A few securities of one quote currency, whose prices stay in the cache through the passes of a valuation."""

    securities: Integers
    run_quantities: Floats
    run_lengths: Integers
    """For how many days each quantity holds, security after security."""
    rates: Floats

    def quantities(self) -> Floats:
        return np.repeat(self.run_quantities, self.run_lengths).reshape(len(self.securities), -1)

    def times(self, prices: Floats, first_day: int) -> Floats:
        """Quantity times price, from that day on."""
        starts = (self.run_lengths.cumsum() - self.run_lengths) % prices.shape[1]
        is_last = (starts + self.run_lengths == prices.shape[1]) & (self.run_lengths > 0)
        if (starts[is_last] <= first_day).all():
            # No quantity changes after that day, so none need be written out for each.
            return self.run_quantities[is_last, np.newaxis] * prices[:, first_day:]
        values = self.quantities()
        values *= prices
        return values[:, first_day:]


class Positions:
    """One index over a period. Securities and days are given by their place in `securities` and `days`."""

    def __init__(self, index: IndexDefinition, market: Market, days: Dates, holdings: pl.DataFrame) -> None:
        """`days[0]` is the close before the period, and `holdings` must reach back to each security's state then."""
        self.index, self.days, self.securities = index, days, market.securities
        self.base_day = int(np.searchsorted(days, np.datetime64(index.base_date)))
        """0 if the index began before the period, and past the last day if it begins later."""
        self.main_currency = index.currencies.index(index.main_currency)

        self.places = market.places
        security = holdings[PLACE].to_numpy() if PLACE in holdings.columns else self.security_of(holdings)
        dated = dates(holdings)
        order = np.argsort(dated_keys(security, dated), kind="stable")
        self._unordered, self._order = holdings, order
        self._security = security[order]
        self._cells = self._security * len(days) + np.searchsorted(days, dated[order])
        # Row -1 stands for a security that has none.
        self._is_held = np.append((holdings["status"] != "left").to_numpy()[order], False)
        self._quantities = np.where(self._is_held, np.append(floats(holdings, "quantity")[order], 0.0), 0.0)

        _, self._currency_of = market.quote_currencies
        self._fx = np.array([market.quote_rates(currency, days) for currency in index.currencies])

    @cached_property
    def holdings(self) -> pl.DataFrame:
        """By security and date."""
        return in_order(self._unordered, self._order)

    def holding_column(self, name: str) -> Floats:
        """Of `holdings`, and NaN for row -1."""
        return np.append(floats(self._unordered, name)[self._order], np.nan)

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
        quote = self._currency_of[security]
        return np.array([rates[quote, day] for rates in self._fx])

    def concerning(self, events: pl.DataFrame) -> pl.DataFrame:
        """The events of members, after the base date. None may be dated after the last day."""
        if events.is_empty():
            return events
        day = self.day_of(events)
        return rows_where(events, (day > self.base_day) & self.holds(self.security_of(events), day))

    def blocks(self) -> Iterator[tuple[Integers, Floats, Floats]]:
        """All that is ever held, a few securities of one quote currency at a time.

        Each block has its securities, their quantities by day, and the rates into the index's currencies by day.
        """
        for block in self._blocks:
            yield block.securities, block.quantities(), block.rates

    @cached_property
    def _blocks(self) -> list[Block]:
        width, held = len(self.days), self.ever_held
        # Each security starts at zero, and each of its rows holds until the next.
        is_relevant = self.is_ever_held(self._security)
        starts = np.concatenate([held * width, self._cells[is_relevant]])
        currency = self._currency_of[starts // width]
        order = np.lexsort((starts, currency))
        values = np.concatenate([np.zeros(len(held)), self._quantities[:-1][is_relevant]])[order]
        security, day = np.divmod(starts[order], width)
        lengths = np.where(np.diff(security, append=-1) != 0, width - day, np.diff(day, append=0))

        first_runs = np.flatnonzero(order < len(held))
        held, edges = security[first_runs], np.append(first_runs, len(order))
        blocks, block_rows = [], max(2 * BLOCK_SIZE // width, 1)
        for quoted in runs(self._currency_of[held]):
            rates = self._fx[:, self._currency_of[held[quoted.start]]]
            for start in range(quoted.start, quoted.stop, block_rows):
                end = min(start + block_rows, quoted.stop)
                own = slice(edges[start], edges[end])
                blocks.append(Block(held[start:end], values[own], lengths[own], rates))
        return blocks
