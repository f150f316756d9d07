"""An index's market cap (Calculation Guide 7.1), and the changes to it that move the divisor (7.2)."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from stoxx_assets.engine.actions import GROSS
from stoxx_assets.engine.arrays import Floats, Integers, sorted_distinct
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.positions import Block, Positions
from stoxx_assets.engine.rounding import integer_sums, to_integers
from stoxx_assets.engine.variant_prices import VariantPrices
from stoxx_assets.errors import StoxxError
from stoxx_assets.tables.blocks import in_parallel
from stoxx_assets.tables.codes import VARIANTS
from stoxx_assets.tables.definition import IndexDefinition

LARGEST_MARKET_CAP = 2.0**62

_PRICES_WORTH_A_THREAD = 500_000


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
    def market_caps(self) -> Integers:
        """The sum of the members' market caps, each rounded to an integer. Zero before the base date."""
        caps = np.zeros((len(self.variants), len(self.index.currencies), len(self.days)), dtype=np.int64)
        if self.base_day >= len(self.days):
            return caps
        caps[:, :, self.base_day :] = self._gross_market_caps()
        if not len(self.prices.departing_cells):
            return caps
        security, day = np.divmod(self.prices.departing_cells, len(self.days))
        counts = (day >= self.base_day) & self.holds(security, day)
        security, day = security[counts], day[counts]
        prices = self.prices.closing(security, day)
        prices[:] = prices[GROSS]
        gross = self._values(prices, self.quantity(security, day), self.fx(security, day))
        return caps + self.sum_by_day(self.integers(self.closing_values(security, day)) - self.integers(gross), day)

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

    def _gross_market_caps(self) -> Integers:
        caps = np.zeros((len(self.index.currencies), len(self.days) - self.base_day), dtype=np.int64)
        upper_bounds = np.zeros(len(self.index.currencies))
        is_long = len(self.ever_held) * len(self.days) > _PRICES_WORTH_A_THREAD
        for block_caps, block_bounds in (in_parallel if is_long else map)(self._block_caps, self._blocks):
            upper_bounds += block_bounds
            for upper_bound in upper_bounds:
                self._require_valid(upper_bound)
            caps += block_caps
        return caps

    def _block_caps(self, block: Block) -> tuple[list[Integers], list[float]]:
        """For each currency the sums by day, and a bound on them. They mean nothing unless that is valid."""
        days = slice(self.base_day, None)
        first, last = block.securities[[0, -1]]
        # Neighbours can be read without a copy.
        rows = slice(first, last + 1) if last - first < len(block.securities) else block.securities
        local_values = block.times(self.prices.gross[rows], self.base_day)
        caps, bounds = [], []
        for fx in block.rates[:, days]:
            values = local_values if len(block.rates) == 1 and (fx == 1).all() else local_values * fx
            if np.isnan(bound := (maxima := values.max(axis=1)).sum()):
                # What is not held needs neither price nor rate.
                values[block.quantities()[:, days] == 0] = 0.0
                bound = (maxima := values.max(axis=1)).sum()
            with np.errstate(invalid="ignore"):
                caps.append(integer_sums(values, bound, maxima.max(), scratch=values))
            bounds.append(bound)
        return caps, bounds

    def _require_valid(self, market_cap: float) -> None:
        if np.isnan(market_cap):
            raise StoxxError(f"{self.index.id}: a member has no price, quantity or rate. `stoxx check` names it.")
        if market_cap > LARGEST_MARKET_CAP:
            raise self._too_large()

    def _too_large(self) -> MarketCapError:
        """Names the first day on which a member alone is too large, or else the largest that any member gets."""
        moves = self.moves
        cells = [(moves.security, moves.day, np.nan_to_num(np.fmax(moves.before, moves.after)).max(axis=(0, 1)))]
        for securities, quantities, rates in self.blocks():
            values = np.nan_to_num(quantities * self.prices.gross[securities] * np.fmax.reduce(rates))
            values[:, : self.base_day] = 0
            day = values.clip(max=LARGEST_MARKET_CAP).argmax(axis=1)
            cells.append((securities, day, values[np.arange(len(day)), day]))
        security, day, value = map(np.concatenate, zip(*cells, strict=True))
        worst = np.lexsort((day, -value.clip(max=LARGEST_MARKET_CAP)))[0]
        security_id = self.securities["security_id"][int(security[worst])]
        return MarketCapError(self.index, self.days[day[worst]].item(), security_id, value[worst])
