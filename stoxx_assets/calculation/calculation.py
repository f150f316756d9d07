"""The chain from raw prices to levels and points, for the indices of one calendar.

Everything that calculates goes through here. The Python API starts from nothing, a run from the state that it has
stored, and a forecast from the last close with its prices standing still.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple, Self

import polars as pl

from stoxx_assets.calculation.adjusted_market import AdjustedMarket
from stoxx_assets.calculation.past import by_index, holdings_by_index, past_positions, past_valuations, span_of
from stoxx_assets.calculation.reviews import Reviews, families
from stoxx_assets.calculation.state import State
from stoxx_assets.calculation.tables import Continued, Tables, stacked
from stoxx_assets.engine import corrections
from stoxx_assets.engine.arrays import Dates, Integers, rows_where
from stoxx_assets.engine.calendars import Calendar
from stoxx_assets.engine.closes import last_closes
from stoxx_assets.engine.divisor_changes import Causes
from stoxx_assets.engine.divisors import Divisors, divisor_rows, divisors
from stoxx_assets.engine.gaps import Sources, divisor_gaps, impossible_events, incomplete_events, index_gaps
from stoxx_assets.engine.holdings import holdings
from stoxx_assets.engine.levels import index_levels
from stoxx_assets.engine.magnitudes import absurd_rows
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.market_caps import gross_market_caps, market_caps
from stoxx_assets.engine.positions import Positions
from stoxx_assets.engine.valuation import Valuation
from stoxx_assets.engine.variant_prices import VariantPrices
from stoxx_assets.errors import InputError, NeedsAttentionError, Problem, StoxxError
from stoxx_assets.reviews.maintenance import applied_compositions
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.inputs import COMPOSITIONS
from stoxx_assets.tables.results import ADJUSTED_PRICES, DIVIDEND_CORRECTIONS, HOLDINGS
from stoxx_assets.tables.reviews import REVIEW_COMPOSITIONS
from stoxx_assets.tables.table import InputTable


class Inputs(NamedTuple):
    """All that a home's calculations read."""

    market: Market
    definitions: Mapping[str, IndexDefinition]
    """By id."""
    definition_files: Mapping[str, str]
    """By id, the file that an error names."""
    tables: Tables


@dataclass(frozen=True)
class IndexResult:
    """One index over the days of a calculation. Arrays are by calculated variant, currency and day."""

    valuation: Valuation
    market_caps: Integers
    corrections: pl.DataFrame
    divisors: Divisors

    @property
    def index(self) -> IndexDefinition:
        return self.valuation.index

    @cached_property
    def divisor_rows(self) -> pl.DataFrame:
        return divisor_rows(self.valuation, self.divisors)

    @cached_property
    def levels(self) -> pl.DataFrame:
        return index_levels(self.valuation, self.market_caps, self.divisors.divisor)


@dataclass(frozen=True)
class Calculation:
    """Some indices of one calendar, from the state at a close to a later day.

    The stages follow in the order of the chain, and each is calculated when it is first asked for. An index that
    cannot be calculated leaves the later stages, and the others go on.
    """

    inputs: Inputs
    indices: Sequence[IndexDefinition]
    adjusted: AdjustedMarket
    reviews_through: date = date.max
    """No review rule is applied after this day."""

    @classmethod
    def of(cls, inputs: Inputs, calendar: Calendar, indices: Sequence[IndexDefinition], days: Dates) -> Self:
        """`days` are the close to start from, whose state the inputs' tables hold, and the days to calculate."""
        state = State.at(span_of(days).first, inputs.tables, calendar.name, [index.id for index in indices])
        return cls(
            inputs, indices, AdjustedMarket(inputs.market.on(calendar.name), calendar, days, state, inputs.tables)
        )

    @cached_property
    def reviews(self) -> Reviews:
        """The member lists that rules decide."""
        period = self.adjusted.period._replace(last=min(self.adjusted.period.last, self.reviews_through))
        return Reviews(self.adjusted, families(self._begun(self.indices), self.inputs.definitions), period)

    @cached_property
    def review_problems(self) -> dict[str, list[Problem]]:
        """By index, why its review failed, such as a cap that cannot be met, and any absurd input behind that."""
        problems = {}
        for name, cause in self.reviews.maintenance.failures.items():
            if cause:
                sources = self.sources(index := self.inputs.definitions[name])
                absurd = absurd_rows(sources.market, [index], sources.compositions(), sources.inputs)
                problems[name] = [Problem(sources.definition, None, cause), *absurd]
        return problems

    @cached_property
    def holdings(self) -> dict[str, pl.DataFrame]:
        """By index, the changes of its members and their quantities."""
        adjusted, indices = self.adjusted, [index for index in self.indices if not self.reviews.failure_of(index)]
        since = adjusted.period if adjusted.has_past else adjusted.period._replace(first=date.min)
        own_lists = adjusted.tables.read(COMPOSITIONS, since, index_id=[index.id for index in indices])
        by_rule = self.reviews.maintenance.compositions
        lists = by_index(applied_compositions(own_lists, by_rule, self.inputs.definition_files))
        return {
            index.id: holdings(index, adjusted.market, lists[index.id], adjusted.changes, self._last_holdings[index.id])
            for index in indices
        }

    @property
    def holding_rows(self) -> pl.DataFrame:
        """The same changes, as rows of the table `holdings`."""
        return HOLDINGS.select(stacked(HOLDINGS.empty(), *self.holdings.values()))

    @cached_property
    def valuations(self) -> dict[str, Valuation]:
        """By index that has begun, its holdings at the prices of their days."""
        market, prices, last = self.adjusted.market, self.adjusted.prices, self._last_holdings
        return {
            index.id: Valuation(index, market, prices, stacked(last[index.id], self.holdings[index.id]))
            for index in self._begun(self.indices)
            if index.id in self.holdings
        }

    @cached_property
    def gaps(self) -> dict[str, list[Problem]]:
        """By index, the prices, rates, share counts and tax rates that it needs and the inputs lack."""
        steps = incomplete_events(self.adjusted.adjustments.steps)
        return {name: index_gaps(one, steps, self.sources(one.index)) for name, one in self.valuations.items()}

    @property
    def results(self) -> list[IndexResult]:
        """The market caps (7.1) and divisors (7.2) of each index that has no problem."""
        return [result for result in self._divided.values() if isinstance(result, IndexResult)]

    @cached_property
    def faults(self) -> dict[str, list[Problem]]:
        """By index that cannot be calculated, why: a failed review, an impossible event, a gap, or its divisor."""
        undivided = {name: result for name, result in self._divided.items() if not isinstance(result, IndexResult)}
        lacking = {name: [*self._spoiled.get(name, ()), *gaps] for name, gaps in self.gaps.items()}
        return {
            **self.review_problems,
            **{name: problems for name, problems in lacking.items() if problems},
            **undivided,
        }

    @cached_property
    def problems(self) -> list[Problem]:
        """All that keeps any index from being calculated."""
        own = (problem for problems in self.faults.values() for problem in problems)
        return [*impossible_events(self.adjusted.adjustments.steps), *own]

    def require_divisors(self, index_ids: Iterable[str]) -> None:
        """Raises if the state lacks the divisors from which one of these indices goes on."""
        if lacking := sorted(self._without_divisors.intersection(index_ids)):
            raise NeedsAttentionError(
                f"The store has no divisor of {', '.join(lacking)} on {self.adjusted.close}. "
                "Calculate the earlier days again with `stoxx run --from`."
            )

    def divisor_changes(self) -> Iterable[pl.DataFrame]:
        """Index by index, each move of a divisor with its causes."""
        causes = Causes(self.adjusted.prices, self.adjusted.adjusted_prices)
        return (causes.divisor_changes(one.valuation, one.divisors.divisor, one.corrections) for one in self.results)

    def result_of(self, index: IndexDefinition) -> IndexResult:
        """The result of one index. Raises if anything that concerns it stands in the way."""
        if failure := self.reviews.failure_of(index):
            raise NeedsAttentionError(failure)
        self.require_divisors([index.id])
        result = self._spoiled.get(index.id) or self.gaps[index.id] or self._divided[index.id]
        if not isinstance(result, IndexResult):
            raise InputError(result)
        return result

    @cached_property
    def so_far(self) -> Tables:
        """The inputs' tables, with the events, lists and holdings of these days after the earlier ones."""
        own = {HOLDINGS.name: self.holding_rows, REVIEW_COMPOSITIONS.name: self.reviews.maintenance.compositions}
        return Continued(self.adjusted.so_far, self.adjusted.close, own)

    def valuations_at_close(self) -> list[Valuation]:
        """Each index's holdings at the close from which the calculation starts, which no later event can spoil."""
        market, state = self.adjusted.market, self.adjusted.state
        closes = last_closes(state.raw_prices, market.securities, self.adjusted.days[:1])
        prices = VariantPrices(closes, state.adjusted_prices)
        return [Valuation(index, market, prices, self._last_holdings[index.id]) for index in self.indices]

    def valuations_since(self, day: date) -> list[Valuation]:
        """`valuations`, reaching back to an earlier day."""
        indices = [valuation.index for valuation in self.valuations.values()]
        if not (indices and self.adjusted.has_past):
            return list(self.valuations.values())
        return past_valuations(self.so_far, self.adjusted.market, indices, self.adjusted.days_since(day))

    def sources(self, index: IndexDefinition) -> Sources:
        """Where the index's gaps are traced to."""
        inputs, adjusted, by_rule = self.inputs, self.adjusted, self.reviews.maintenance.compositions

        def compositions() -> pl.DataFrame:
            tables = Continued(inputs.tables, adjusted.close, {REVIEW_COMPOSITIONS.name: by_rule})
            own, made = (tables.read(table, index_id=index.id) for table in (COMPOSITIONS, REVIEW_COMPOSITIONS))
            return applied_compositions(own, made, inputs.definition_files)

        def rows_of(table: InputTable, column: str, values: list[str]) -> pl.DataFrame:
            return inputs.tables.read(table, None, (), **{column: values})

        return Sources(adjusted.market, inputs.definition_files[index.id], compositions, rows_of)

    @cached_property
    def due_corrections(self) -> pl.DataFrame:
        """The dividends that are corrected on these days, after their ex-dates (8.7)."""
        return corrections.due_corrections(self.adjusted.market, self.adjusted.days)

    @cached_property
    def _without_divisors(self) -> set[str]:
        """The indices that had begun at the close, and whose divisors are not stored up to it."""
        close, last = self.adjusted.close, self._last_divisors
        return {index.id for index in self.indices if index.base_date <= close and last[index.id].is_empty()}

    @cached_property
    def _divided(self) -> dict[str, IndexResult | list[Problem]]:
        lacking = {*self._without_divisors, *self._spoiled, *(name for name, gaps in self.gaps.items() if gaps)}
        complete = [valuation for name, valuation in self.valuations.items() if name not in lacking]
        at_gross_prices = gross_market_caps(complete)
        return {one.index.id: self._divide(one, at_gross_prices[one.index.id]) for one in complete}

    def _divide(self, valuation: Valuation, at_gross_prices: Integers) -> IndexResult | list[Problem]:
        index = valuation.index
        try:
            corrected, caps = self._corrections(index), market_caps(valuation, at_gross_prices)
            return IndexResult(
                valuation, caps, corrected, divisors(valuation, caps, self._last_divisors[index.id], corrected)
            )
        except StoxxError as error:
            return divisor_gaps(error, index, self.sources(index))

    def _corrections(self, index: IndexDefinition) -> pl.DataFrame:
        if self.due_corrections.is_empty():
            return DIVIDEND_CORRECTIONS.empty()
        positions, events = self._since_ex_dates
        return corrections.dividend_corrections(positions[index.id], self.adjusted.market, self.due_corrections, events)

    @cached_property
    def _since_ex_dates(self) -> tuple[dict[str, Positions], pl.DataFrame]:
        """Each index's positions and the events, since the earliest day whose dividends can still be corrected."""
        adjusted, indices = self.adjusted, [valuation.index for valuation in self.valuations.values()]
        days = adjusted.days_since(adjusted.close - corrections.LOOK_BACK)
        events = adjusted.so_far.read(ADJUSTED_PRICES, span_of(days), calendar=adjusted.calendar.name)
        return {one.index.id: one for one in past_positions(self.so_far, adjusted.market, indices, days)}, events

    @cached_property
    def _spoiled(self) -> dict[str, list[Problem]]:
        """By index, the impossible events of the securities that it holds on any of the days."""
        if not impossible_events(steps := self.adjusted.adjustments.steps):
            return {}
        own = {
            name: rows_where(steps, one.is_ever_held(one.security_of(steps))) for name, one in self.valuations.items()
        }
        return {name: problems for name, rows in own.items() if (problems := impossible_events(rows))}

    @cached_property
    def _last_holdings(self) -> Mapping[str, pl.DataFrame]:
        return holdings_by_index(self.adjusted.state.holdings, self.adjusted.market)

    @cached_property
    def _last_divisors(self) -> Mapping[str, pl.DataFrame]:
        return by_index(self.adjusted.state.divisors)

    def _begun(self, indices: Iterable[IndexDefinition]) -> list[IndexDefinition]:
        return [index for index in indices if index.base_date <= self.adjusted.period.last]
