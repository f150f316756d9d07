"""What an index holds on each day, and at which currency rates."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Dates, Flags, Floats, Integers, dates, floats, positions
from stoxx_assets.engine.market import Market
from stoxx_assets.tables.definition import IndexDefinition

# Blocks of this many prices stay in the processor's cache through the passes of a valuation.
_BLOCK_SIZE = 1 << 15


class Positions:
    """One index over a period. Securities and days are given by their place in `securities` and `days`."""

    def __init__(self, index: IndexDefinition, market: Market, days: Dates, holdings: pl.DataFrame) -> None:
        """`days[0]` is the close before the period, and `holdings` must reach back to each security's state then."""
        self.index, self.days, self.securities = index, days, market.securities
        self.base_day = int(np.searchsorted(days, np.datetime64(index.base_date)))
        """0 if the index began before the period, and past the last day if it begins later."""
        self.main_currency = index.currencies.index(index.main_currency)

        self.holdings = holdings.sort("security_id", "date")
        self._cells = self.security_of(self.holdings) * len(days) + self.day_of(self.holdings)
        self._is_held = (self.holdings["status"] != "left").to_numpy()
        self._quantities = np.where(self._is_held, floats(self.holdings, "quantity"), 0.0)

        quote_currencies = self.securities["currency"].unique().sort()
        self._currency_of = positions(self.securities["currency"], quote_currencies)
        self._fx = np.array(
            [
                [market.rates.factor(quote, currency, days) for quote in quote_currencies]
                for currency in index.currencies
            ]
        )

    def security_of(self, rows: pl.DataFrame) -> Integers:
        return positions(rows["security_id"], self.securities["security_id"])

    def day_of(self, rows: pl.DataFrame) -> Integers:
        return np.searchsorted(self.days, dates(rows))

    @cached_property
    def ever_held(self) -> Integers:
        return np.unique(self._cells[self._is_held] // len(self.days))

    def holding_row(self, security: Integers, day: Integers) -> Integers:
        """The row of `holdings` in force, or -1."""
        row = np.searchsorted(self._cells, security * len(self.days) + day, side="right") - 1
        if len(self._cells):
            row[self._cells[row] // len(self.days) != security] = -1
        return row

    def holds(self, security: Integers, day: Integers) -> Flags:
        return np.append(self._is_held, False)[self.holding_row(security, day)]

    def quantity(self, security: Integers, day: Integers) -> Floats:
        return np.append(self._quantities, 0.0)[self.holding_row(security, day)]

    def members(self, day: int) -> Integers:
        return self.ever_held[self.holds(self.ever_held, np.full(len(self.ever_held), day))]

    def held_days(self) -> Flags:
        """For each of `ever_held`, the days from the base date on which it is held."""
        security, day = np.divmod(self._cells, len(self.days))
        is_first = np.diff(security, prepend=-1) != 0
        change = np.where(is_first, self._is_held, np.diff(self._is_held.astype(np.int8), prepend=0)).astype(np.int8)
        changes = np.zeros((len(self.ever_held), len(self.days)), dtype=np.int8)
        moves = change != 0
        np.add.at(changes, (np.searchsorted(self.ever_held, security[moves]), day[moves]), change[moves])
        is_held = changes.cumsum(axis=1, dtype=np.int8).view(bool)
        is_held[:, : self.base_day] = False
        return is_held

    def fx(self, security: Integers, day: Integers) -> Floats:
        """From the quote currency into each of the index's."""
        return self._fx[:, self._currency_of[security], day]

    def concerning(self, events: pl.DataFrame) -> pl.DataFrame:
        """The events of members, after the base date. None may be dated after the last day."""
        day = self.day_of(events)
        return events.filter((day > self.base_day) & self.holds(self.security_of(events), day))

    def blocks(self) -> Iterator[tuple[Integers, Floats, Floats]]:
        """All that is ever held, a few securities of one quote currency at a time.

        Each block has its securities, their quantities by day, and the rates into the index's currencies by day.
        """
        held, block_rows = self.ever_held, max(_BLOCK_SIZE // len(self.days), 1)
        for quote_currency in np.unique(self._currency_of[held]):
            quoted = held[self._currency_of[held] == quote_currency]
            for start in range(0, len(quoted), block_rows):
                block = quoted[start : start + block_rows]
                yield block, self._quantity_matrix(block), self._fx[:, quote_currency]

    def _quantity_matrix(self, securities: Integers) -> Floats:
        width = len(self.days)
        first, last = np.searchsorted(self._cells, [securities * width, (securities + 1) * width])
        rows = np.concatenate([np.arange(start, end) for start, end in zip(first, last, strict=True)])
        # Each security starts at zero, and each of its rows holds until the next.
        own_start = np.arange(len(securities)) * width
        starts = np.concatenate([own_start, np.repeat(own_start, last - first) + self._cells[rows] % width])
        order = np.argsort(starts, kind="stable")
        values = np.concatenate([np.zeros(len(securities)), self._quantities[rows]])[order]
        return np.repeat(values, np.diff(starts[order], append=len(securities) * width)).reshape(-1, width)
