"""The days after a stored close, calculated in memory by the engine's own rules as if nothing traded after it."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
import polars as pl

from stoxx_assets.engine.adjustment import Adjustments, adjust
from stoxx_assets.engine.arrays import rows_where
from stoxx_assets.engine.calendars import Calendar, DateRange
from stoxx_assets.engine.closes import Closes
from stoxx_assets.engine.corrections import LOOK_BACK, dividend_corrections, due_corrections
from stoxx_assets.engine.divisors import divisors
from stoxx_assets.engine.gaps import Sources, divisor_gaps, impossible_events, index_gaps
from stoxx_assets.engine.holdings import SecurityChanges, holdings
from stoxx_assets.engine.lines import temporary_lines
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.positions import Positions
from stoxx_assets.engine.valuation import Valuation
from stoxx_assets.engine.variant_prices import VariantPrices
from stoxx_assets.errors import InputError, NeedsAttentionError, StoxxError
from stoxx_assets.pipeline.reviews import StoredRecords, last_lists_before, stored_lines
from stoxx_assets.pipeline.workbench import PER_MEMBER, PER_SECURITY, Stretch, Workbench, by_index
from stoxx_assets.reviews.evidence import Evidence
from stoxx_assets.reviews.maintenance import Maintenance, applied_compositions, maintain
from stoxx_assets.store.progress import read_progress
from stoxx_assets.store.session import Match
from stoxx_assets.tables.definition import IndexDefinition
from stoxx_assets.tables.inputs import CLOSURES, COMPOSITIONS, CORPORATE_ACTIONS, INDEX_DEFINITIONS, SECURITIES
from stoxx_assets.tables.results import (
    ADJUSTED_PRICES,
    DIVIDEND_CORRECTIONS,
    DIVISORS,
    HOLDINGS,
    INDEX_LEVELS,
    RAW_PRICES,
    SHARE_COUNTS,
)
from stoxx_assets.tables.reviews import REVIEW_COMPOSITIONS
from stoxx_assets.tables.table import Table

T = TypeVar("T")

_STATE_TABLES = (
    *(SECURITIES, CORPORATE_ACTIONS, CLOSURES, INDEX_DEFINITIONS),
    *(RAW_PRICES, ADJUSTED_PRICES, SHARE_COUNTS, HOLDINGS),
)


@dataclass(frozen=True)
class Opening:
    """An index before the open of the dissemination day after a close."""

    index: IndexDefinition
    close: date
    day: date
    valuation: Valuation
    """Its `days` are the close and `day`."""
    divisors: pl.DataFrame
    adjusted_prices: pl.DataFrame
    """The day's rows for all securities, members or not."""


@dataclass(frozen=True)
class Prospect:
    """An index over the days of an outlook. The frames have no row for the close."""

    valuation: Valuation
    divisors: pl.DataFrame
    corrections: pl.DataFrame


def closed_indices(
    bench: Workbench, close: date, index_ids: Collection[str]
) -> Iterator[tuple[Calendar, list[IndexDefinition]]]:
    """Calendar by calendar, the indices that have a level on the day."""
    progress = read_progress(bench.session, INDEX_LEVELS.name, index_ids)
    if index_ids and progress.valid_through < close <= progress.stored_through:
        raise StoxxError(f"The levels of {close} are outdated, since the inputs have changed: `stoxx run` renews them.")
    closed = set(bench.session.read(INDEX_LEVELS, DateRange(close, close), ("index_id",))["index_id"])
    wanted = closed.intersection(index_ids)
    for calendar, indices in bench.calendars:
        if found := [index for index in indices if index.id in wanted]:
            yield calendar, found


class Outlook:
    """Some indices of one calendar, from a close up to a later day. One that fails leaves the others be."""

    def __init__(
        self,
        bench: Workbench,
        calendar: Calendar,
        indices: list[IndexDefinition],
        close: date,
        through: date,
        market: Market | None = None,
        *,
        reviews_through: date = date.max,
    ) -> None:
        """`market` takes the place of the stored one, and must have the same securities.

        No review rule is applied after `reviews_through`.
        """
        self._reviews_through = reviews_through
        self.bench, self.calendar, self.indices, self.close = bench, calendar, indices, close
        self.market = market or bench.market.on(calendar.name)
        self.stretch = Stretch(calendar, indices, calendar.days(DateRange(close, max(through, calendar.next(close)))))

    def of(self, index: IndexDefinition) -> Prospect:
        compositions, held = self._compositions(index), self._held[index.id]
        changed = holdings(index, self.market, compositions, self._changes, held)
        valuation = Valuation(index, self.market, self.prices, pl.concat([held, changed]))
        sources = Sources(self.market, self.bench.definition_files[index.id], lambda: self._all_compositions(index))
        steps = self.adjustments.steps
        steps = rows_where(steps, valuation.is_ever_held(valuation.security_of(steps)))
        if problems := impossible_events(steps) or index_gaps(valuation, steps, sources):
            raise InputError(problems)
        corrections = self._corrections(index, changed)
        try:
            return Prospect(valuation, divisors(valuation, self.last_divisors[index.id], corrections), corrections)
        except StoxxError as error:
            raise InputError(divisor_gaps(error, index, sources)) from error

    def opening(self, index: IndexDefinition) -> Opening:
        """For an outlook of one day. Raises if the inputs lack what that day needs."""
        prospect, day = self.of(index), self.stretch.span.last
        return Opening(index, self.close, day, prospect.valuation, prospect.divisors, self.adjusted_prices)

    def at_close(self, index: IndexDefinition) -> Valuation:
        """Of the close alone, which no later event can spoil."""
        return Valuation(index, self.market, self._closing_prices, self._held[index.id])

    @cached_property
    def adjustments(self) -> Adjustments:
        return adjust(self.market, self.calendar, self._closes, self._last_adjusted, self._last_share_counts)

    @cached_property
    def adjusted_prices(self) -> pl.DataFrame:
        return self.adjustments.adjusted_prices

    @cached_property
    def prices(self) -> VariantPrices:
        return VariantPrices(self._closes, pl.concat([self._last_adjusted, self.adjusted_prices]))

    @cached_property
    def last_divisors(self) -> dict[str, pl.DataFrame]:
        rows = by_index(self.bench.session.read(DIVISORS, DateRange(self.close, self.close)))
        return {index.id: rows[index.id] for index in self.indices}

    def _shared(self, name: str, read: Callable[[], T]) -> T:
        """Several kinds of file start from the same close, and finding its state takes a pass over the history."""
        kept: dict[tuple[date, str, str], Any] = self.bench.session.remembered("outlook", _STATE_TABLES, dict)
        if any(close != self.close for close, _, _ in kept):
            kept.clear()
        if (key := (self.close, self.calendar.name, name)) not in kept:
            kept[key] = read()
        return cast(T, kept[key])

    def _latest(self, table: Table, per: Sequence[str], **matches: Match) -> pl.DataFrame:
        return self._shared(f"{table.name} {matches}", lambda: self.bench.latest(table, self.close, per, **matches))

    @cached_property
    def _last_closes(self) -> Closes:
        return self.bench.closes(replace(self.stretch, days=self.stretch.days[:1]))

    @cached_property
    def _closing_prices(self) -> VariantPrices:
        return VariantPrices(self._last_closes, self._last_adjusted)

    @cached_property
    def _closes(self) -> Closes:
        last, days = self._last_closes, self.stretch.days
        close, traded_on = np.repeat(last.close, len(days), axis=1), np.repeat(last.traded_on, len(days), axis=1)
        return Closes(last.securities, days, close, traded_on)

    @cached_property
    def _last_adjusted(self) -> pl.DataFrame:
        return self._latest(ADJUSTED_PRICES, PER_SECURITY, calendar=self.calendar.name)

    @cached_property
    def _last_share_counts(self) -> pl.DataFrame:
        return self._latest(SHARE_COUNTS, PER_SECURITY, calendar=self.calendar.name)

    @cached_property
    def _held(self) -> dict[str, pl.DataFrame]:
        rows = by_index(self._latest(HOLDINGS, PER_MEMBER, index_id=self.stretch.index_ids))
        return {index.id: rows[index.id] for index in self.indices}

    @cached_property
    def _changes(self) -> SecurityChanges:
        new_lines = temporary_lines(self.adjusted_prices, RAW_PRICES.empty(), self.calendar)
        lines = self._shared("lines", lambda: stored_lines(self.bench.session, self.calendar, self.close))
        return SecurityChanges(
            self.market.places,
            self.stretch.days,
            self.adjusted_prices,
            pl.concat([self._last_share_counts, self.adjustments.share_counts]),
            pl.concat([lines, new_lines]),
        )

    @cached_property
    def _own_lists(self) -> pl.DataFrame:
        return self.bench.session.read(COMPOSITIONS, self.stretch.span, index_id=self.stretch.index_ids)

    def _compositions(self, index: IndexDefinition) -> pl.DataFrame:
        own = rows_where(self._own_lists, pl.col("index_id") == index.id)
        if not index.review:
            return own
        if index.id in (failures := self._maintenance.failures):
            raise NeedsAttentionError(failures[index.id] or "\n".join(filter(None, failures.values())))
        by_rule = rows_where(self._maintenance.compositions, pl.col("index_id") == index.id)
        return applied_compositions(own, by_rule, self.bench.definition_files)

    def _all_compositions(self, index: IndexDefinition) -> pl.DataFrame:
        so_far = DateRange(date.min, self.close)
        own, by_rule = (
            self.bench.session.read(table, so_far, index_id=index.id) for table in (COMPOSITIONS, REVIEW_COMPOSITIONS)
        )
        return pl.concat([applied_compositions(own, by_rule, self.bench.definition_files), self._compositions(index)])

    @cached_property
    def _maintenance(self) -> Maintenance:
        """Of all rule-based indices of the calendar, since one may follow another."""
        session = self.bench.session
        period = DateRange(self.close + timedelta(days=1), min(self.stretch.span.last, self._reviews_through))
        siblings = [index for index in self.bench.indices if index.calendar_key == self.calendar.name]
        by_rule = {index.id: index.review for index in siblings if index.review and index.base_date <= self.close}
        family = sorted({*by_rule, *(rules.parent for rules in by_rule.values() if rules.parent)})
        own_lists = session.read(COMPOSITIONS, DateRange(date.min, period.last), index_id=family)
        market = replace(self.market, history=DateRange(self.market.history.first, self.close))
        evidence = Evidence(market, self.calendar, _Records(self))
        indices = [index for index in siblings if index.id in family]
        return maintain(evidence, indices, own_lists, last_lists_before(session, list(by_rule), period.first), period)

    @cached_property
    def due_corrections(self) -> pl.DataFrame:
        return due_corrections(self.market, self.stretch.days)

    @cached_property
    def _adjusted_lately(self) -> pl.DataFrame:
        lately = DateRange(self.close - LOOK_BACK, self.close)
        stored = self.bench.session.read(ADJUSTED_PRICES, lately, calendar=self.calendar.name)
        return pl.concat([stored, self.adjusted_prices])

    def _corrections(self, index: IndexDefinition, changed: pl.DataFrame) -> pl.DataFrame:
        if self.due_corrections.is_empty():
            return DIVIDEND_CORRECTIONS.empty()
        longer = self.stretch.reaching_back(LOOK_BACK)
        lately = DateRange(longer.span.first, self.close)
        held = self.bench.session.read_with_state(HOLDINGS, lately, PER_MEMBER, index_id=index.id)
        positions = Positions(index, self.market, longer.days, pl.concat([held, changed]))
        return dividend_corrections(positions, self.market, self.due_corrections, self._adjusted_lately)


class _Records:
    """What is stored up to the close, and what the outlook adds to it."""

    def __init__(self, outlook: Outlook) -> None:
        self._outlook = outlook
        close = DateRange(outlook.close, outlook.close)
        self._stored = outlook._shared("records", lambda: StoredRecords(outlook.bench, outlook.calendar, close))

    @property
    def trades(self) -> pl.DataFrame:
        return self._stored.trades

    @property
    def prices(self) -> VariantPrices:
        return self._stored.prices

    @cached_property
    def share_counts(self) -> pl.DataFrame:
        return pl.concat([self._stored.share_counts, self._outlook.adjustments.share_counts])

    @cached_property
    def actions(self) -> pl.DataFrame:
        return pl.concat([self._stored.actions, self._outlook.adjusted_prices])

    @property
    def lines(self) -> pl.DataFrame:
        return self._outlook._changes.lines
