"""What an index's members are worth, and the changes overnight that move the divisor (Calculation Guide 7.2)."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Floats, Integers, sorted_distinct
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.positions import Positions
from stoxx_assets.engine.rounding import to_integers
from stoxx_assets.engine.variant_prices import VariantPrices
from stoxx_assets.errors import StoxxError
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.codes import VARIANTS

LARGEST_MARKET_CAP = 2.0**62


class MarketCapError(StoxxError):
    """An index's market cap is too large to be stored as an integer. `security_id` is its largest member."""

    def __init__(self, index: IndexDefinition, day: date, security_id: str, value: float) -> None:
        super().__init__(
            f"the market cap of {index.id} passes {LARGEST_MARKET_CAP:.1e}, the most that is stored, and on {day} "
            f"{security_id} alone is worth {value:.1e}. If the inputs are right, scale the cap factors down"
        )
        self.day, self.security_id, self.value = day, security_id, value


@dataclass(frozen=True)
class Moves:
    """The members whose price or quantity changes overnight, each valued before and after the change.

    Values are at the previous day's closes and rates, by variant, currency and move.
    """

    security: Integers
    day: Integers
    holding_rows: Integers
    """Those in force before, and those after."""
    before: Floats
    after: Floats


class Valuation(Positions):
    """An index's positions at the prices of their days. Results are by calculated variant, currency and day."""

    def __init__(self, index: IndexDefinition, market: Market, prices: VariantPrices, holdings: pl.DataFrame) -> None:
        super().__init__(index, market, prices.days, holdings)
        self.prices = prices
        self.variants = [VARIANTS.index(variant) for variant in index.calculated_variants]

    def closing_values(self, security: Integers, day: Integers) -> Floats:
        return self._values(self.prices.closing(security, day), self.quantity(security, day), self.fx(security, day))

    def opening_values(self, security: Integers, day: Integers) -> Floats:
        """At the adjusted closes and the previous day's rates, with the day's new quantities."""
        prices, fx = self.prices.opening(security, day), self.fx(security, day - 1)
        return self._values(prices, self.quantity(security, day), fx)

    @cached_property
    def adjusted_cells(self) -> Integers:
        """Where a security that is ever held opens at an adjusted price."""
        return self.prices.adjusted_cells[self.is_ever_held(self.prices.adjusted_securities)]

    @cached_property
    def moves(self) -> Moves:
        cells = sorted_distinct(np.concatenate([self._cells, self.adjusted_cells]))
        security = cells // len(self.days)
        day = cells - security * len(self.days)
        rows = np.stack([self.holding_row(security, day - 1), self.holding_row(security, day)])
        counts = np.flatnonzero((day > self.base_day) & self._is_held[rows].any(axis=0))
        security, day, rows = security[counts], day[counts], rows.take(counts, axis=1)
        # As `closing_values` and `opening_values`, which would look up all they share twice.
        (old, new), fx = self._quantities[rows], self.fx(security, day - 1)
        closes = self.prices.closing(security, day - 1)
        before = self._values(closes, old, fx)
        return Moves(security, day, rows, before, self._values(self.prices.adjusted(closes, security, day), new, fx))

    @cached_property
    def market_cap_changes(self) -> Integers:
        """What each of `moves` adds to the market cap."""
        return self.integers(self.moves.after) - self.integers(self.moves.before)

    def sum_by_day(self, values: Integers, day: Integers) -> Integers:
        sums = np.zeros((*values.shape[:2], len(self.days)), dtype=np.int64)
        for series in np.ndindex(values.shape[:2]):
            np.add.at(sums[series], day, values[series])
        return sums

    def integers(self, values: Floats) -> Integers:
        self._require_valid(values.max(initial=0))
        return to_integers(values)

    def _values(self, prices: Floats, quantity: Floats, fx: Floats) -> Floats:
        values: Floats = (prices[self.variants] * quantity)[:, np.newaxis] * fx
        values[..., np.flatnonzero(quantity == 0)] = 0.0
        return values

    def _require_valid(self, market_cap: float) -> None:
        if np.isnan(market_cap):
            raise StoxxError(f"{self.index.id}: a member has no price, quantity or rate. `stoxx check` names it.")
        if market_cap > LARGEST_MARKET_CAP:
            raise self.too_large()

    def too_large(self) -> MarketCapError:
        """Names the first day on which a member alone is too large, or else the largest that any member gets."""
        moves = self.moves
        cells = [(moves.security, moves.day, np.nan_to_num(np.fmax(moves.before, moves.after)).max(axis=(0, 1)))]
        for securities, quantities, rates in self.by_quote_currency(np.arange(len(self.days))):
            values = np.nan_to_num(quantities * self.prices.gross[securities] * np.fmax.reduce(rates))
            values[:, : self.base_day] = 0
            day = values.clip(max=LARGEST_MARKET_CAP).argmax(axis=1)
            cells.append((securities, day, values[np.arange(len(day)), day]))
        security, day, value = map(np.concatenate, zip(*cells, strict=True))
        worst = np.lexsort((day, -value.clip(max=LARGEST_MARKET_CAP)))[0]
        security_id = self.securities["security_id"][int(security[worst])]
        return MarketCapError(self.index, self.days[day[worst]].item(), security_id, value[worst])
