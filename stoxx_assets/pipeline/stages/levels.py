"""The stages from raw prices to index levels. Each takes its rows from the batch's calculations."""

import polars as pl

from stoxx_assets.calculation.checks import input_findings, level_findings, review_findings
from stoxx_assets.calculation.state import next_state
from stoxx_assets.engine.currencies import conversion_rates
from stoxx_assets.engine.gaps import impossible_events, possible_steps, rights_without_a_close
from stoxx_assets.engine.raw_prices import raw_prices
from stoxx_assets.pipeline.faults import refuse_gaps
from stoxx_assets.pipeline.loading.spool import ROWS_AT_ONCE
from stoxx_assets.pipeline.stages.stage import ONE_DAY, Batch, Rows, Stage, in_batches, refuse
from stoxx_assets.tables import inputs
from stoxx_assets.tables.checks import LEVEL_CHECKS, MARKET_CHECKS, SELECTION_WITHOUT_RATE
from stoxx_assets.tables.facts import REPORTED_SHARES, SCHEDULED_CHANGES, TAKEOVERS, TRADING_EVENTS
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


def _raw_prices(batch: Batch) -> Rows:
    stored_home, market = batch.stored_home, batch.stored_home.market
    for year in stored_home.years(batch.period, cells=ROWS_AT_ONCE):
        prices = stored_home.session.read(inputs.PRICES, year)
        state = stored_home.tables.last_rows(RAW_PRICES, year.first - ONE_DAY)
        batch.fallbacks.add_prices(prices)
        yield RAW_PRICES, (rows := raw_prices(prices, market.securities, market.rates))
        yield next_state(RAW_PRICES, state, rows, year.last)


def _adjusted_prices(batch: Batch) -> Rows:
    for adjusted in (calculation.adjusted for calculation in batch.calculations):
        state, close = adjusted.state, adjusted.period.last
        steps, counts = adjusted.adjusted_prices, adjusted.adjustments.share_counts
        if impossible := impossible_events(adjusted.adjustments.steps):
            if batch.is_trial and not any(calculation.valuations for calculation in batch.calculations):
                refuse(impossible)
            # The indices that hold such a security are held back by the next stages.
            batch.notes.extend(f"{problem}. The event is set aside" for problem in impossible)
            steps, counts = possible_steps(steps), counts.filter((pl.col("shares") > 0).fill_null(True))
        batch.notes.extend(map(str, rights_without_a_close(adjusted.adjustments.steps)))
        yield ADJUSTED_PRICES, steps
        yield SHARE_COUNTS, counts
        yield next_state(ADJUSTED_PRICES, state.adjusted_prices, steps, close)
        yield next_state(SHARE_COUNTS, state.share_counts, counts, close)


def _review_compositions(batch: Batch) -> Rows:
    calculations = batch.sound_calculations if batch.is_trial else batch.calculations
    refuse_gaps(calculations, lambda calculation: calculation.review_problems)
    for calculation in calculations:
        yield REVIEW_COMPOSITIONS, batch.own(calculation.reviews.maintenance.compositions)
        yield batch.findings(review_findings(calculation))


def _index_constituents(batch: Batch) -> Rows:
    """The inputs are checked here, since this is the first stage that knows the members."""
    for calculation in batch.sound_calculations:
        adjusted, market = calculation.adjusted, calculation.adjusted.market
        yield batch.findings(input_findings(calculation, batch.stored_home.settings, batch.whole_period))
        yield HOLDINGS, (holdings := calculation.holding_rows)
        yield next_state(HOLDINGS, adjusted.state.holdings, holdings, adjusted.period.last)
        currencies = sorted({currency for index in calculation.indices for currency in index.currencies})
        pairs = [(quote, currency) for quote in market.quote_currencies[0] for currency in currencies]
        yield CONVERSION_RATES, conversion_rates(market.rates, pairs, adjusted.calendar.name, adjusted.days[1:])


def _divisors(batch: Batch) -> Rows:
    for calculation in batch.complete_calculations:
        for result in calculation.results:
            batch.fallbacks.add(result.valuation, calculation.adjusted.adjusted_prices)
        yield from in_batches(DIVISORS, (result.divisor_rows for result in calculation.results))
        yield from in_batches(DIVIDEND_CORRECTIONS, (result.corrections for result in calculation.results))


def _index_levels(batch: Batch) -> Rows:
    for calculation in batch.complete_calculations:
        yield from in_batches(INDEX_LEVELS, (result.levels for result in calculation.results))
        yield batch.findings(level_findings(calculation, batch.stored_home.settings))


def _divisor_changes(batch: Batch) -> Rows:
    for calculation in batch.complete_calculations:
        yield from in_batches(DIVISOR_CHANGES, calculation.divisor_changes())


RAW_PRICES_STAGE = Stage(RAW_PRICES, _raw_prices, upstream=(inputs.PRICES, inputs.SECURITIES, inputs.FX_RATES))
ADJUSTED_PRICES_STAGE = Stage(
    ADJUSTED_PRICES,
    _adjusted_prices,
    upstream=(
        RAW_PRICES_STAGE,
        inputs.DIVIDENDS,
        inputs.CORPORATE_ACTIONS,
        inputs.SHARES,
        SCHEDULED_CHANGES,
        inputs.WITHHOLDING_TAXES,
        inputs.CLOSURES,
        inputs.INDEX_DEFINITIONS,
    ),
    writes=(ADJUSTED_PRICES, SHARE_COUNTS),
    is_chained=True,
)
REVIEW_COMPOSITIONS_STAGE = Stage(
    REVIEW_COMPOSITIONS,
    _review_compositions,
    upstream=(ADJUSTED_PRICES_STAGE, inputs.COMPOSITIONS, REPORTED_SHARES, TAKEOVERS, TRADING_EVENTS),
    checks=(SELECTION_WITHOUT_RATE,),
    is_chained=True,
)
INDEX_CONSTITUENTS_STAGE = Stage(
    INDEX_CONSTITUENTS,
    _index_constituents,
    upstream=(ADJUSTED_PRICES_STAGE, REVIEW_COMPOSITIONS_STAGE, inputs.COMPOSITIONS),
    writes=(HOLDINGS, CONVERSION_RATES),
    checks=MARKET_CHECKS,
    is_chained=True,
)
DIVISORS_STAGE = Stage(
    DIVISORS,
    _divisors,
    upstream=(ADJUSTED_PRICES_STAGE, INDEX_CONSTITUENTS_STAGE),
    writes=(DIVISORS, DIVIDEND_CORRECTIONS),
    is_chained=True,
)
INDEX_LEVELS_STAGE = Stage(
    INDEX_LEVELS,
    _index_levels,
    upstream=(DIVISORS_STAGE, inputs.REFERENCE_LEVELS),
    checks=LEVEL_CHECKS,
    is_chained=True,
)
DIVISOR_CHANGES_STAGE = Stage(DIVISOR_CHANGES, _divisor_changes, upstream=(DIVISORS_STAGE,), is_chained=True)

LEVEL_STAGES = (
    RAW_PRICES_STAGE,
    ADJUSTED_PRICES_STAGE,
    REVIEW_COMPOSITIONS_STAGE,
    INDEX_CONSTITUENTS_STAGE,
    DIVISORS_STAGE,
    INDEX_LEVELS_STAGE,
    DIVISOR_CHANGES_STAGE,
)
