"""The work behind the tables of rule-based indices."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property, partial

import polars as pl

from stoxx_assets.analytics.adtv import TRADE_COLUMNS
from stoxx_assets.engine.calendars import Calendar, DateRange
from stoxx_assets.engine.closes import last_closes
from stoxx_assets.engine.events import STEP_ORDER
from stoxx_assets.engine.lines import LINE_ACTIONS, temporary_lines
from stoxx_assets.engine.variant_prices import VariantPrices
from stoxx_assets.errors import NeedsAttentionError
from stoxx_assets.pipeline.step import Rows
from stoxx_assets.pipeline.workbench import PER_SECURITY, Workbench
from stoxx_assets.quality.findings import Finding, findings_frame
from stoxx_assets.reviews.evidence import Evidence
from stoxx_assets.reviews.maintenance import Maintenance, maintain
from stoxx_assets.reviews.records import first_day_needed
from stoxx_assets.reviews.selection_lists import selection_lists
from stoxx_assets.store.session import Session
from stoxx_assets.tables.checks import SELECTION_WITHOUT_RATE
from stoxx_assets.tables.definition import IndexDefinition
from stoxx_assets.tables.inputs import COMPOSITIONS
from stoxx_assets.tables.operations import FINDINGS
from stoxx_assets.tables.results import ADJUSTED_PRICES, CLOSE_COLUMNS, RAW_PRICES, SHARE_COUNTS
from stoxx_assets.tables.reviews import REVIEW_CHANGES, REVIEW_COMPOSITIONS, SELECTION_LISTS

_ALL_BUT_DIVIDENDS = [action for action in STEP_ORDER if action != "dividend"]


def stored_lines(session: Session, calendar: Calendar, up_to: date) -> pl.DataFrame:
    so_far = DateRange(date.min, up_to)
    lines = session.read(ADJUSTED_PRICES, so_far, calendar=calendar.name, action=LINE_ACTIONS)
    trades = session.read(RAW_PRICES, so_far, columns=CLOSE_COLUMNS, security_id=lines["security_id"].to_list())
    return temporary_lines(lines, trades, calendar)


class StoredRecords:
    def __init__(self, bench: Workbench, calendar: Calendar, period: DateRange) -> None:
        self.bench, self.session, self.calendar = bench, bench.session, calendar
        first = max(first_day_needed(bench.market.on(calendar.name), calendar, period), bench.history.first)
        self.span = DateRange(calendar.previous(first), period.last)

    @cached_property
    def trades(self) -> pl.DataFrame:
        return self.session.read_with_state(RAW_PRICES, self.span, PER_SECURITY, columns=TRADE_COLUMNS)

    @cached_property
    def prices(self) -> VariantPrices:
        closes = last_closes(self.trades, self.bench.market.securities, self.calendar.days(self.span))
        adjusted = self.session.read_with_state(ADJUSTED_PRICES, self.span, PER_SECURITY, calendar=self.calendar.name)
        return VariantPrices(closes, adjusted)

    @cached_property
    def share_counts(self) -> pl.DataFrame:
        return self.session.read_with_state(SHARE_COUNTS, self.span, PER_SECURITY, calendar=self.calendar.name)

    @cached_property
    def actions(self) -> pl.DataFrame:
        so_far = DateRange(date.min, self.span.last)
        read = partial(self.session.read, ADJUSTED_PRICES, so_far, calendar=self.calendar.name)
        return pl.concat([read(action=_ALL_BUT_DIVIDENDS), read(action="dividend", treatment="special")])

    @cached_property
    def lines(self) -> pl.DataFrame:
        return stored_lines(self.session, self.calendar, self.span.last)


@dataclass(frozen=True)
class _Task:
    """One calendar over a year or less, with the state at the close before."""

    evidence: Evidence
    indices: list[IndexDefinition]
    compositions: pl.DataFrame
    last_lists: pl.DataFrame
    period: DateRange

    def maintained(self) -> Maintenance:
        done = maintain(self.evidence, self.indices, self.compositions, self.last_lists, self.period)
        if done.failures:
            raise NeedsAttentionError("\n".join(filter(None, done.failures.values())))
        return done


def _tasks(bench: Workbench, period: DateRange) -> Iterator[_Task]:
    if not any(index.review for index in bench.indices):
        return
    for year in bench.years(period):
        for calendar, indices in bench.calendars:
            if begun := [index for index in indices if index.review and index.base_date <= year.last]:
                ids = [index.id for index in begun]
                parents = [index.review.parent for index in begun if index.review and index.review.parent]
                own_lists = bench.session.read(COMPOSITIONS, DateRange(date.min, year.last), index_id=[*ids, *parents])
                evidence = Evidence(bench.market.on(calendar.name), calendar, StoredRecords(bench, calendar, year))
                family = [index for index in indices if index.id in {*ids, *parents}]
                yield _Task(evidence, family, own_lists, last_lists_before(bench.session, ids, year.first), year)


def last_lists_before(session: Session, index_ids: list[str], before: date) -> pl.DataFrame:
    key, eve = ("date", "index_id"), before - timedelta(days=1)
    latest = session.latest(REVIEW_COMPOSITIONS, eve, ("index_id",), columns=key, index_id=index_ids)
    since = DateRange(min(latest["date"], default=eve), eve)
    return session.read(REVIEW_COMPOSITIONS, since, index_id=index_ids).join(latest, on=key, how="semi")


def calculate_compositions(bench: Workbench, period: DateRange) -> Rows:
    for task in _tasks(bench, period):
        done = task.maintained()
        yield REVIEW_COMPOSITIONS, done.compositions
        found = (Finding(SELECTION_WITHOUT_RATE, one.day, one.security_id, one.message) for one in done.without_rate)
        yield FINDINGS, findings_frame(found, bench.settings)


def calculate_changes(bench: Workbench, period: DateRange) -> Rows:
    for task in _tasks(bench, period):
        yield REVIEW_CHANGES, task.maintained().changes


def calculate_selection_lists(bench: Workbench, period: DateRange) -> Rows:
    for task in _tasks(bench, period):
        by_rule = pl.concat([task.last_lists, bench.session.read(REVIEW_COMPOSITIONS, task.period)])
        yield SELECTION_LISTS, selection_lists(task.evidence, task.indices, task.compositions, by_rule, task.period)
