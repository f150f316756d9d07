"""The steps of index fundamentals and traded values."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta

import numpy as np
import polars as pl
from dateutil.relativedelta import relativedelta

from stoxx_assets.analytics.adtv import LONGEST_PERIOD, TRADE_COLUMNS, security_adtv
from stoxx_assets.analytics.fundamentals import LEVEL_COLUMNS, index_fundamentals
from stoxx_assets.analytics.restatement import RESTATING_ACTIONS
from stoxx_assets.analytics.snapshot import MONTHS_A_YEAR, trailing_months
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.engine.closes import NEVER_TRADED, Closes, last_closes
from stoxx_assets.engine.schedule import Schedule, month_ends
from stoxx_assets.engine.valuation import Valuation
from stoxx_assets.engine.variant_prices import VariantPrices
from stoxx_assets.pipeline.levels import INDEX_LEVELS_STEP, RAW_PRICES_STEP
from stoxx_assets.pipeline.step import Cadence, Rows, Step
from stoxx_assets.pipeline.workbench import CLOSE_COLUMNS, PER_SECURITY, Stretch, Workbench
from stoxx_assets.tables import inputs
from stoxx_assets.tables.fundamentals import INDEX_FUNDAMENTALS, SECURITY_ADTV
from stoxx_assets.tables.results import ADJUSTED_PRICES, INDEX_LEVELS, RAW_PRICES

_ONE_DAY = timedelta(days=1)


def scheduled_stretches(
    bench: Workbench, years: Iterable[DateRange], schedule: Schedule, *, distinct: bool
) -> Iterator[Stretch]:
    """Stretches of the scheduled days alone, from each calendar's first base date. They are good for closes only.

    With `distinct`, a day that several calendars share goes to the first of them.
    """
    for year in years:
        taken = np.array([], dtype="datetime64[D]")
        for calendar, indices in bench.calendars:
            days = np.setdiff1d(schedule(calendar, year), taken)
            days = days[days >= np.datetime64(min(index.base_date for index in indices))]
            if len(days):
                yield Stretch(calendar, [index for index in indices if index.base_date <= days[-1].item()], days)
            if distinct:
                taken = np.union1d(taken, days)


def with_prices(bench: Workbench, stretches: Iterable[Stretch]) -> Iterator[tuple[Stretch, VariantPrices]]:
    """Each year takes over the last closes of the one before, which spares searching the whole history for them."""
    session, securities = bench.session, bench.market.securities
    earlier: dict[str, Closes] = {}
    for stretch in stretches:
        calendar, span = stretch.calendar.name, stretch.span
        if calendar in earlier:
            unread = DateRange(earlier[calendar].days[-1].item() + _ONE_DAY, span.last)
            trades = pl.concat(
                [_last_trades(earlier[calendar]), session.read(RAW_PRICES, unread, columns=CLOSE_COLUMNS)]
            )
            earlier[calendar] = last_closes(trades, securities, stretch.days)
        else:
            earlier[calendar] = bench.closes(stretch)
        adjusted = session.read_with_state(ADJUSTED_PRICES, span, PER_SECURITY, calendar=calendar)
        yield stretch, VariantPrices(earlier[calendar], adjusted)


def _last_trades(closes: Closes) -> pl.DataFrame:
    traded_on, close = closes.traded_on[:, -1], closes.close[:, -1]
    trades = pl.DataFrame({"date": traded_on, "security_id": closes.securities["security_id"], "close": close})
    return trades.filter(traded_on != NEVER_TRADED).cast({"date": pl.Date})


def restating_actions(bench: Workbench, period: DateRange) -> pl.DataFrame:
    """The few rows of `adjusted_prices` that change figures per share, on all calendars."""
    return bench.session.read(ADJUSTED_PRICES, DateRange(date.min, period.last), action=RESTATING_ACTIONS)


def _index_fundamentals(bench: Workbench, period: DateRange) -> Rows:
    fundamentals = bench.session.read(inputs.FUNDAMENTALS, DateRange(date.min, period.last)).sort("security_id", "date")
    actions = restating_actions(bench, period)
    for stretch, prices in with_prices(
        bench, scheduled_stretches(bench, bench.years(period), month_ends, distinct=False)
    ):
        calendar, span = stretch.calendar, stretch.span
        with_year_before = DateRange(
            calendar.previous(trailing_months(calendar, span.first, MONTHS_A_YEAR).first), span.last
        )
        levels = bench.session.read(INDEX_LEVELS, with_year_before, columns=LEVEL_COLUMNS, index_id=stretch.index_ids)
        valuations = (Valuation(index, bench.market, prices, holdings) for index, holdings in bench.holdings(stretch))
        own_actions, days = actions.filter(calendar=calendar.name), stretch.days.tolist()
        rows = index_fundamentals(bench.market, calendar, valuations, fundamentals, own_actions, levels, days)
        yield INDEX_FUNDAMENTALS, rows


def _security_adtv(bench: Workbench, period: DateRange) -> Rows:
    session = bench.session
    read_through = _reach(period.first) - _ONE_DAY
    trades = session.latest(RAW_PRICES, read_through, PER_SECURITY, columns=TRADE_COLUMNS)
    # A year at a time, since the days before a year's longest period are dropped as it is read.
    years = (year for several in bench.years(period) for year in several.years())
    for stretch in scheduled_stretches(bench, years, month_ends, distinct=True):
        # Each day is read once. Of the days that no period reaches any more, one row per security is kept.
        while read_through < stretch.span.last:
            unread = DateRange(read_through + _ONE_DAY, period.last).years()[0]
            is_recent = pl.col("date") >= _reach(unread.first.replace(month=1))
            earlier = trades.filter(~is_recent).unique("security_id")
            trades = pl.concat(
                [earlier, trades.filter(is_recent), session.read(RAW_PRICES, unread, columns=TRADE_COLUMNS)]
            )
            read_through = unread.last
        yield SECURITY_ADTV, security_adtv(bench.market, stretch.calendar, trades, stretch.days.tolist())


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
