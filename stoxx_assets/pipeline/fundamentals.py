"""The steps of index fundamentals and traded values."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta

import polars as pl
from dateutil.relativedelta import relativedelta

from stoxx_assets.analytics.adtv import LONGEST_PERIOD, TRADE_COLUMNS, Trades
from stoxx_assets.analytics.fundamentals import LEVEL_COLUMNS, index_fundamentals, last_stated
from stoxx_assets.analytics.snapshot import MONTHS_A_YEAR, trailing_months
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.engine.schedule import month_ends
from stoxx_assets.engine.valuation import Valuation
from stoxx_assets.pipeline.levels import INDEX_LEVELS_STEP, RAW_PRICES_STEP
from stoxx_assets.pipeline.scheduled import restating_actions, scheduled_stretches, variant_prices
from stoxx_assets.pipeline.spool import ROWS_AT_ONCE
from stoxx_assets.pipeline.step import Cadence, Rows, Step, in_batches
from stoxx_assets.pipeline.workbench import PER_SECURITY, Stretch, Workbench
from stoxx_assets.tables import inputs
from stoxx_assets.tables.fundamentals import INDEX_FUNDAMENTALS, MONTHS_OF_ADTV_PERIOD, SECURITY_ADTV
from stoxx_assets.tables.results import INDEX_LEVELS, RAW_PRICES

_ONE_DAY = timedelta(days=1)


def _month_ends_by_year(
    bench: Workbench, years: Iterable[DateRange], *, distinct: bool
) -> Iterator[tuple[DateRange, list[Stretch]]]:
    """Most days end no month, and then nothing needs to be read."""
    for year in years:
        if stretches := list(scheduled_stretches(bench, [year], month_ends, distinct=distinct)):
            yield year, stretches


def _index_fundamentals(bench: Workbench, period: DateRange) -> Rows:
    fundamentals, unread_from = inputs.FUNDAMENTALS.empty(), date.min
    for year, stretches in _month_ends_by_year(bench, bench.years(period), distinct=False):
        unread = bench.session.read(inputs.FUNDAMENTALS, DateRange(unread_from, year.last))
        fundamentals, unread_from = pl.concat([last_stated(fundamentals), unread]), year.last + _ONE_DAY
        for stretch in stretches:
            yield INDEX_FUNDAMENTALS, _fundamentals_of(bench, stretch, fundamentals)


def _fundamentals_of(bench: Workbench, stretch: Stretch, fundamentals: pl.DataFrame) -> pl.DataFrame:
    calendar, span, prices = stretch.calendar, stretch.span, variant_prices(bench, stretch)
    with_year_before = DateRange(
        calendar.previous(trailing_months(calendar, span.first, MONTHS_A_YEAR).first), span.last
    )
    currencies = sorted({index.main_currency for index in stretch.indices})
    levels = bench.session.read(
        INDEX_LEVELS, with_year_before, columns=LEVEL_COLUMNS, index_id=stretch.index_ids, currency=currencies
    )
    market = bench.market.on(calendar.name)
    valuations = (Valuation(index, market, prices, holdings) for index, holdings in bench.holdings(stretch))
    actions, days = restating_actions(bench, stretch), stretch.days.tolist()
    return index_fundamentals(market, calendar, valuations, fundamentals, actions, levels, days)


def _security_adtv(bench: Workbench, period: DateRange) -> Rows:
    return in_batches(SECURITY_ADTV, _traded_values(bench, period))


def _traded_values(bench: Workbench, period: DateRange) -> Iterator[pl.DataFrame]:
    session, trades = bench.session, None
    # Each day is read once, and kept for as long as a period reaches it.
    for year, stretches in _month_ends_by_year(bench, bench.years(period, cells=ROWS_AT_ONCE), distinct=True):
        span = DateRange(_reach(year.first), year.last)
        if trades is None:
            before = DateRange(span.first - _ONE_DAY, year.first - _ONE_DAY)
            earlier = session.read_with_state(RAW_PRICES, before, PER_SECURITY, columns=TRADE_COLUMNS)
            trades = Trades.of(bench.market, earlier, before)
        unread = DateRange(trades.span.last + _ONE_DAY, span.last)
        trades = trades.moved_to(span, session.read(RAW_PRICES, unread, columns=TRADE_COLUMNS))
        for stretch in stretches:
            # In the order of the key, which spares the Parquet copy a sort.
            yield trades.adtv(stretch.calendar, stretch.days.tolist(), periods=sorted(MONTHS_OF_ADTV_PERIOD))


def _reach(day: date) -> date:
    """No period that ends in the day's month or later starts before this."""
    return day.replace(day=1) - relativedelta(months=LONGEST_PERIOD - 1)


FUNDAMENTALS_STEP = Step(
    INDEX_FUNDAMENTALS,
    _index_fundamentals,
    upstream=(INDEX_LEVELS_STEP, inputs.FUNDAMENTALS),
    cadence=Cadence.MONTHLY,
    group="analytics",
)
ADTV_STEP = Step(
    SECURITY_ADTV,
    _security_adtv,
    upstream=(RAW_PRICES_STEP, inputs.CORPORATE_ACTIONS, inputs.CLOSURES, inputs.INDEX_DEFINITIONS),
    cadence=Cadence.MONTHLY,
    group="analytics",
)

STEPS = (FUNDAMENTALS_STEP, ADTV_STEP)
