"""The steps from raw prices to index levels."""

from dataclasses import replace
from datetime import date

import polars as pl

from stoxx_assets.engine.adjustment import Adjustments, adjust
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.engine.corrections import LOOK_BACK, dividend_corrections, due_corrections
from stoxx_assets.engine.currencies import conversion_rates
from stoxx_assets.engine.divisor_changes import Causes
from stoxx_assets.engine.divisors import divisors
from stoxx_assets.engine.fallbacks import Fallbacks
from stoxx_assets.engine.gaps import Sources, divisor_gaps, impossible_events, index_gaps, rights_without_a_close
from stoxx_assets.engine.holdings import SecurityChanges, holdings
from stoxx_assets.engine.levels import index_levels
from stoxx_assets.engine.positions import Positions
from stoxx_assets.engine.raw_prices import raw_prices
from stoxx_assets.engine.valuation import Valuation
from stoxx_assets.errors import InputError, Problem, StoxxError
from stoxx_assets.pipeline.reviews import calculate_compositions, stored_lines
from stoxx_assets.pipeline.spool import ROWS_AT_ONCE
from stoxx_assets.pipeline.step import Rows, Step, in_batches
from stoxx_assets.pipeline.workbench import PER_SECURITY, Stretch, Workbench, by_index
from stoxx_assets.quality.exchanges import Exchanges
from stoxx_assets.quality.findings import Finding, findings_frame
from stoxx_assets.quality.identities import broken_identities, departures
from stoxx_assets.quality.market import market_findings
from stoxx_assets.quality.observation import EVENTS_LOOK_BACK, Observation, look_back
from stoxx_assets.reviews.maintenance import applied_compositions
from stoxx_assets.store.history import unweighed_through
from stoxx_assets.tables import inputs
from stoxx_assets.tables.checks import LEVEL_CHECKS, MARKET_CHECKS, REFERENCE, SELECTION_WITHOUT_RATE
from stoxx_assets.tables.codes import VARIANTS
from stoxx_assets.tables.definition import IndexDefinition
from stoxx_assets.tables.facts import REPORTED_SHARES, SCHEDULED_CHANGES, TAKEOVERS, TRADING_EVENTS
from stoxx_assets.tables.operations import FINDINGS
from stoxx_assets.tables.results import (
    ADJUSTED_PRICES,
    CONVERSION_RATES,
    DIVIDEND_CORRECTIONS,
    DIVISOR_CHANGES,
    DIVISORS,
    HOLDINGS,
    INDEX_CONSTITUENTS,
    INDEX_LEVELS,
    RAW_PRICES,
    SHARE_COUNTS,
)
from stoxx_assets.tables.reviews import REVIEW_COMPOSITIONS
from stoxx_assets.tables.table import InputTable

_NEEDED_OF_AN_EVENT = (*(f"{variant}_adjusted" for variant in VARIANTS), "distribution_per_share")


def _raw_prices(bench: Workbench, period: DateRange) -> Rows:
    fallbacks = Fallbacks(bench.market)
    for year in bench.years(period, cells=ROWS_AT_ONCE):
        prices = bench.session.read(inputs.PRICES, year)
        fallbacks.add_prices(prices)
        yield RAW_PRICES, raw_prices(prices, bench.market.securities, bench.market.rates)
    for note in fallbacks.notes():
        bench.observer.warn(note)


def _adjusted_prices(bench: Workbench, period: DateRange) -> Rows:
    for year in bench.years(period):
        for stretch in bench.stretches(year):
            adjusted = _adjustments(bench, stretch)
            _refuse(impossible_events(adjusted.steps))
            for note in rights_without_a_close(adjusted.steps):
                bench.observer.warn(str(note))
            yield ADJUSTED_PRICES, adjusted.adjusted_prices
            yield SHARE_COUNTS, adjusted.share_counts


def _adjustments(bench: Workbench, stretch: Stretch) -> Adjustments:
    last_adjusted, last_share_counts = (
        bench.latest(table, stretch.span.first, PER_SECURITY, calendar=stretch.calendar.name)
        for table in (ADJUSTED_PRICES, SHARE_COUNTS)
    )
    market = bench.market.on(stretch.calendar.name)
    return adjust(market, stretch.calendar, bench.closes(stretch), last_adjusted, last_share_counts)


def _index_constituents(bench: Workbench, period: DateRange) -> Rows:
    session, exchanges = bench.session, Exchanges(bench.market, period)
    for year in bench.years(period):
        for stretch in bench.stretches(year):
            market = bench.market.on(stretch.calendar.name)
            changes, ids, span = _security_changes(bench, stretch), stretch.index_ids, stretch.span
            since = date.min if span.first < bench.history.first else span.first
            compositions = session.read(inputs.COMPOSITIONS, DateRange(since, span.last), index_id=ids)
            if by_rule := [index.id for index in stretch.indices if index.review]:
                lists = session.read(REVIEW_COMPOSITIONS, stretch.period, index_id=by_rule)
                compositions = applied_compositions(compositions, lists, {})
            listed, before = by_index(compositions), bench.holdings(replace(stretch, days=stretch.days[:1]))
            changed = (holdings(index, market, listed[index.id], changes, held) for index, held in before)
            yield HOLDINGS, pl.concat(changed)
            currencies = sorted({currency for index in stretch.indices for currency in index.currencies})
            pairs = [(quote, currency) for quote in market.securities["currency"].unique() for currency in currencies]
            yield CONVERSION_RATES, conversion_rates(market.rates, pairs, stretch.calendar.name, stretch.days[1:])
            if begun := stretch.begun():
                has_past = span.first >= bench.history.first
                watched = begun.reaching_back(look_back(bench.settings)) if has_past else begun
                valuations = list(bench.valued(watched).valuations)
                _refuse(_gaps(bench, begun, valuations, changes.adjusted_prices))
                yield FINDINGS, _market_findings(bench, begun, valuations, exchanges)


def _gaps(bench: Workbench, stretch: Stretch, valuations: list[Valuation], adjusted: pl.DataFrame) -> list[Problem]:
    # The stored rows do not say which file they came from, so those with a gap are calculated again.
    has_gaps = any(adjusted[name].has_nulls() for name in _NEEDED_OF_AN_EVENT)
    steps = _adjustments(bench, stretch).steps if has_gaps else adjusted.clear()
    return [gap for one in valuations for gap in index_gaps(one, steps, _sources(bench, one.index))]


def _sources(bench: Workbench, index: IndexDefinition) -> Sources:
    def compositions() -> pl.DataFrame:
        own, by_rule = (
            bench.session.read(table, index_id=index.id) for table in (inputs.COMPOSITIONS, REVIEW_COMPOSITIONS)
        )
        return applied_compositions(own, by_rule, bench.definition_files)

    def rows_of(table: InputTable, column: str, values: list[str]) -> pl.DataFrame:
        return bench.session.read(table, None, (), **{column: values})

    return Sources(bench.market.on(index.calendar_key), bench.definition_files[index.id], compositions, rows_of)


def _refuse(problems: list[Problem]) -> None:
    if problems:
        raise InputError(problems)


def _market_findings(
    bench: Workbench, stretch: Stretch, valuations: list[Valuation], exchanges: Exchanges
) -> pl.DataFrame:
    """Checked here since this is the first step that knows the members, and the last before any divisor."""
    since = DateRange(stretch.period.first - EVENTS_LOOK_BACK, stretch.period.last)
    events = bench.session.read(ADJUSTED_PRICES, since, calendar=stretch.calendar.name)
    market = bench.market.on(stretch.calendar.name)
    seen = Observation(
        market, valuations[0].prices, valuations, events, exchanges, bench.settings, stretch.period.first
    )
    return findings_frame(market_findings(seen), bench.settings, unweighed_through(bench.session))


def _security_changes(bench: Workbench, stretch: Stretch) -> SecurityChanges:
    session, calendar = bench.session, stretch.calendar
    return SecurityChanges(
        bench.market.places,
        stretch.days,
        session.read(ADJUSTED_PRICES, stretch.period, calendar=calendar.name),
        bench.read_with_state(SHARE_COUNTS, stretch.span, PER_SECURITY, calendar=calendar.name),
        stored_lines(session, calendar, stretch.span.last),
    )


def _divisors(bench: Workbench, period: DateRange) -> Rows:
    fallbacks = Fallbacks(bench.market)
    for valued in bench.valued_stretches(period):
        close_before = valued.stretch.span.first
        last_divisors, rows = by_index(bench.session.read(DIVISORS, DateRange(close_before, close_before))), []
        corrections = _dividend_corrections(bench, valued.stretch)
        for valuation in valued.valuations:
            try:
                rows.append(divisors(valuation, last_divisors[valuation.index.id], corrections))
            except StoxxError as error:
                raise InputError(divisor_gaps(error, valuation.index, _sources(bench, valuation.index))) from error
            fallbacks.add(valuation, valued.adjusted_prices)
        yield DIVISORS, pl.concat(rows)
        yield DIVIDEND_CORRECTIONS, corrections
    for note in fallbacks.notes():
        bench.observer.warn(note)


def _dividend_corrections(bench: Workbench, stretch: Stretch) -> pl.DataFrame:
    due = due_corrections(bench.market, stretch.days)
    if due.is_empty():
        return DIVIDEND_CORRECTIONS.empty()
    longer = stretch.reaching_back(LOOK_BACK)
    adjusted = bench.session.read(ADJUSTED_PRICES, longer.period, calendar=stretch.calendar.name)
    return pl.concat(
        dividend_corrections(Positions(index, bench.market, longer.days, holdings), bench.market, due, adjusted)
        for index, holdings in bench.holdings(longer)
    )


def _index_levels(bench: Workbench, period: DateRange) -> Rows:
    session, tolerance = bench.session, bench.settings.threshold(REFERENCE)
    for valued in bench.valued_stretches(period):
        stretch, close_before = valued.stretch, valued.stretch.span.first
        stored = by_index(session.read(DIVISORS, stretch.period, index_id=stretch.index_ids))
        last_levels = by_index(session.read(INDEX_LEVELS, DateRange(close_before, close_before)))
        corrections = session.read(DIVIDEND_CORRECTIONS, stretch.period)
        reference = session.read(inputs.REFERENCE_LEVELS, stretch.span)
        rows, found = [], list[Finding]()
        for valuation in valued.valuations:
            rows.append(index_levels(valuation, stored[valuation.index.id]))
            levels = pl.concat([last_levels[valuation.index.id], rows[-1]])
            found += broken_identities(valuation, levels, corrections)
            found += departures(valuation.index, levels, reference, tolerance)
        yield INDEX_LEVELS, pl.concat(rows)
        yield FINDINGS, findings_frame((one for one in found if one.day > close_before), bench.settings)


def _divisor_changes(bench: Workbench, period: DateRange) -> Rows:
    for valued in bench.valued_stretches(period):
        stored = by_index(bench.session.read(DIVISORS, valued.stretch.span, index_id=valued.stretch.index_ids))
        corrections = bench.session.read(DIVIDEND_CORRECTIONS, valued.stretch.period)
        causes = Causes(valued.prices, valued.adjusted_prices)
        changes = (causes.divisor_changes(one, stored[one.index.id], corrections) for one in valued.valuations)
        yield from in_batches(DIVISOR_CHANGES, changes)


RAW_PRICES_STEP = Step(RAW_PRICES, _raw_prices, upstream=(inputs.PRICES, inputs.SECURITIES, inputs.FX_RATES))
ADJUSTED_PRICES_STEP = Step(
    ADJUSTED_PRICES,
    _adjusted_prices,
    upstream=(
        RAW_PRICES_STEP,
        inputs.DIVIDENDS,
        inputs.CORPORATE_ACTIONS,
        inputs.SHARES,
        SCHEDULED_CHANGES,
        inputs.WITHHOLDING_TAXES,
        inputs.CLOSURES,
        inputs.INDEX_DEFINITIONS,
    ),
    writes=(ADJUSTED_PRICES, SHARE_COUNTS),
)
REVIEW_COMPOSITIONS_STEP = Step(
    REVIEW_COMPOSITIONS,
    calculate_compositions,
    upstream=(ADJUSTED_PRICES_STEP, inputs.COMPOSITIONS, REPORTED_SHARES, TAKEOVERS, TRADING_EVENTS),
    group="reviews",
    checks=(SELECTION_WITHOUT_RATE,),
)
INDEX_CONSTITUENTS_STEP = Step(
    INDEX_CONSTITUENTS,
    _index_constituents,
    upstream=(ADJUSTED_PRICES_STEP, REVIEW_COMPOSITIONS_STEP, inputs.COMPOSITIONS),
    writes=(HOLDINGS, CONVERSION_RATES),
    checks=MARKET_CHECKS,
)
DIVISORS_STEP = Step(
    DIVISORS,
    _divisors,
    upstream=(ADJUSTED_PRICES_STEP, INDEX_CONSTITUENTS_STEP),
    writes=(DIVISORS, DIVIDEND_CORRECTIONS),
)
INDEX_LEVELS_STEP = Step(
    INDEX_LEVELS, _index_levels, upstream=(DIVISORS_STEP, inputs.REFERENCE_LEVELS), checks=LEVEL_CHECKS
)
DIVISOR_CHANGES_STEP = Step(DIVISOR_CHANGES, _divisor_changes, upstream=(DIVISORS_STEP,))

LEVEL_STEPS = (
    RAW_PRICES_STEP,
    ADJUSTED_PRICES_STEP,
    REVIEW_COMPOSITIONS_STEP,
    INDEX_CONSTITUENTS_STEP,
    DIVISORS_STEP,
    INDEX_LEVELS_STEP,
    DIVISOR_CHANGES_STEP,
)
