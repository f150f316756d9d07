"""The stages of index fundamentals and traded values."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta

import polars as pl
from dateutil.relativedelta import relativedelta

from stoxx_assets.analytics.adtv import LONGEST_PERIOD, TRADE_COLUMNS, Trades
from stoxx_assets.analytics.fundamentals import LEVEL_COLUMNS, index_fundamentals, last_stated
from stoxx_assets.analytics.snapshot import MONTHS_A_YEAR, trailing_months
from stoxx_assets.calculation.past import past_valuations, span_of
from stoxx_assets.calculation.tables import rows_in_force
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.engine.schedule import month_ends
from stoxx_assets.pipeline.loading.spool import ROWS_AT_ONCE
from stoxx_assets.pipeline.stages.levels import INDEX_LEVELS_STAGE, RAW_PRICES_STAGE
from stoxx_assets.pipeline.stages.scheduled import ScheduledDays, restating_actions, scheduled_days
from stoxx_assets.pipeline.stages.stage import Batch, Cadence, Rows, Stage, in_batches
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.tables import inputs
from stoxx_assets.tables.fundamentals import INDEX_FUNDAMENTALS, MONTHS_OF_ADTV_PERIOD, SECURITY_ADTV
from stoxx_assets.tables.results import INDEX_LEVELS, RAW_PRICES

_ONE_DAY = timedelta(days=1)


def _month_ends_by_year(
    stored_home: StoredHome, years: Iterable[DateRange], *, distinct: bool
) -> Iterator[tuple[DateRange, list[ScheduledDays]]]:
    """Most days end no month, and then nothing needs to be read."""
    for year in years:
        if of_calendars := list(scheduled_days(stored_home, [year], month_ends, distinct=distinct)):
            yield year, of_calendars


def _index_fundamentals(batch: Batch) -> Rows:
    stored_home, fundamentals, unread_from = batch.stored_home, inputs.FUNDAMENTALS.empty(), date.min
    for year, of_calendars in _month_ends_by_year(stored_home, stored_home.years(batch.period), distinct=False):
        unread = stored_home.session.read(inputs.FUNDAMENTALS, DateRange(unread_from, year.last))
        fundamentals, unread_from = pl.concat([last_stated(fundamentals), unread]), year.last + _ONE_DAY
        for scheduled in of_calendars:
            yield INDEX_FUNDAMENTALS, _fundamentals_of(stored_home, scheduled, fundamentals)


def _fundamentals_of(stored_home: StoredHome, scheduled: ScheduledDays, fundamentals: pl.DataFrame) -> pl.DataFrame:
    (calendar, indices, days), span = scheduled, span_of(scheduled.days)
    year_before = calendar.previous(trailing_months(calendar, span.first, MONTHS_A_YEAR).first)
    ids, currencies = [index.id for index in indices], sorted({index.main_currency for index in indices})
    levels = stored_home.session.read(
        INDEX_LEVELS, DateRange(year_before, span.last), LEVEL_COLUMNS, index_id=ids, currency=currencies
    )
    market, actions = stored_home.market.on(calendar.name), restating_actions(stored_home, calendar, span.last)
    valuations = past_valuations(stored_home.tables, market, indices, days)
    return index_fundamentals(market, calendar, valuations, fundamentals, actions, levels, days.tolist())


def _security_adtv(batch: Batch) -> Rows:
    return in_batches(SECURITY_ADTV, _traded_values(batch.stored_home, batch.period))


def _traded_values(stored_home: StoredHome, period: DateRange) -> Iterator[pl.DataFrame]:
    years, trades = stored_home.years(period, cells=ROWS_AT_ONCE), None
    # Each day is read once, and kept for as long as a period reaches it.
    for year, of_calendars in _month_ends_by_year(stored_home, years, distinct=True):
        span = DateRange(_reach(year.first), year.last)
        if trades is None:
            before = DateRange(span.first - _ONE_DAY, year.first - _ONE_DAY)
            earlier = rows_in_force(stored_home.tables, RAW_PRICES, before, TRADE_COLUMNS)
            trades = Trades.of(stored_home.market, earlier, before)
        unread = DateRange(trades.span.last + _ONE_DAY, span.last)
        trades = trades.moved_to(span, stored_home.session.read(RAW_PRICES, unread, columns=TRADE_COLUMNS))
        for calendar, _, days in of_calendars:
            # In the order of the key, which spares the Parquet copy a sort.
            yield trades.adtv(calendar, days.tolist(), periods=sorted(MONTHS_OF_ADTV_PERIOD))


def _reach(day: date) -> date:
    """No period that ends in the day's month or later starts before this."""
    return day.replace(day=1) - relativedelta(months=LONGEST_PERIOD - 1)


FUNDAMENTALS_STAGE = Stage(
    INDEX_FUNDAMENTALS,
    _index_fundamentals,
    upstream=(INDEX_LEVELS_STAGE, inputs.FUNDAMENTALS),
    cadence=Cadence.MONTHLY,
)
ADTV_STAGE = Stage(
    SECURITY_ADTV,
    _security_adtv,
    upstream=(RAW_PRICES_STAGE, inputs.CORPORATE_ACTIONS, inputs.CLOSURES, inputs.INDEX_DEFINITIONS),
    cadence=Cadence.MONTHLY,
)

STAGES = (FUNDAMENTALS_STAGE, ADTV_STAGE)
