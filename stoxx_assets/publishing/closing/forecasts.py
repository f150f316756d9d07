"""Forecasts (Calculation Guide 5.5): the coming week's events, and the dividend points still to come."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from datetime import date, timedelta
from functools import cache, cached_property
from itertools import pairwise

import polars as pl

from stoxx_assets.calculation.calculation import Calculation, IndexResult
from stoxx_assets.calculation.forecast import forecast
from stoxx_assets.calculation.past import by_index
from stoxx_assets.calculation.points import dividend_points
from stoxx_assets.engine.arrays import rows_where
from stoxx_assets.engine.calendars import Calendar, DateRange
from stoxx_assets.engine.currencies import Rates
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.points import period_ends
from stoxx_assets.errors import StoxxError
from stoxx_assets.pipeline.stages.levels import INDEX_LEVELS_STAGE
from stoxx_assets.pipeline.stages.points import DIVIDEND_POINTS_STAGE
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.publishing.closing import names
from stoxx_assets.publishing.closing.csv_text import as_csv
from stoxx_assets.publishing.closing.daily_files import DailyFiles, Failure, File
from stoxx_assets.publishing.closing.events import member_events, with_dividend_currency
from stoxx_assets.publishing.closing.forecast_files import forecast_file, points_forecast_file
from stoxx_assets.publishing.closing.names import DailyFile, owner_of
from stoxx_assets.publishing.file_asset import FileAsset
from stoxx_assets.publishing.manifest import FileSet
from stoxx_assets.reviews.eligibility import announced_deletions
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.inputs import FX_RATES
from stoxx_assets.tables.points import DIVIDEND_POINT_CONTRIBUTIONS

NAME = "forecasts"
WEEK = timedelta(days=7)


def _files_of_day(stored_home: StoredHome, day: date, index_ids: Collection[str]) -> Iterator[File | Failure]:
    securities = names.security_columns(stored_home.market.securities)
    for calendar, indices in stored_home.closed_indices(day, index_ids):
        forecaster = _Forecaster(
            stored_home, calendar, indices, day, _known_market(stored_home, calendar, day), securities
        )
        for index in indices:
            files = {names.FORECAST: forecaster.week}
            if index.dividend_points:
                files[names.POINTS_FORECAST] = forecaster.points
            for kind, rows_of in files.items():
                name = DailyFile(kind, owner_of(index), day).name
                try:
                    rows = rows_of(index)
                except StoxxError as error:
                    yield Failure([name], error)
                else:
                    yield File(name, as_csv(rows))


def _known_market(stored_home: StoredHome, calendar: Calendar, close: date) -> Market:
    """Returns the market as it was known at a close: without later rates, and events that were announced later."""
    market, session = stored_home.market.on(calendar.name), stored_home.session
    was_known = (pl.col("ex_date") <= close) | (pl.col("announced_date") <= close).fill_null(True)
    rates = market.rates
    if session.extent(FX_RATES, DateRange(close + timedelta(days=1), date.max)).rows:
        rates = Rates(session.read(FX_RATES, DateRange(date.min, close)))
    dividends, actions = (rows_where(rows, was_known) for rows in (market.dividends, market.corporate_actions))
    shares = market.shares
    if market.scheduled_changes.height:
        later = market.scheduled_changes.filter(pl.col("known_date") > close, pl.col("effective_date") > close)
        # These follow from a day's trades, or the lack of them.
        is_unseen = pl.col("change").is_in(["price", "relisting"]) & (pl.col("known_date") > close)
        market = replace(market, scheduled_changes=market.scheduled_changes.filter(~is_unseen))
        shares = shares.join(later, on=["effective_date", "security_id", "source_file", "source_row"], how="anti")
        # A suspension is known before the deletion that it leads to.
        undecided = announced_deletions(market, calendar).filter(~was_known)
        undecided = undecided.select("security_id", "ex_date", type=pl.lit("deletion"))
        actions = actions.join(undecided, on=undecided.columns, how="anti", maintain_order="left")
        market = replace(market, sector_changes=market.sector_changes.filter(pl.col("known_date") <= close))
    return replace(market, dividends=dividends, corporate_actions=actions, shares=shares, rates=rates)


def running_period(index: IndexDefinition, calendar: Calendar, day: date) -> DateRange:
    """Returns the period of dividend points that the day's close belongs to."""
    ends = period_ends(index, calendar, DateRange(date(day.year - 1, 1, 1), date(day.year + 1, 1, 1)))
    before, end = next(pair for pair in pairwise(ends) if day <= pair[1].implementation)
    return DateRange(max(before.effective, index.base_date), end.implementation)


class _Forecaster:
    """Calculates ahead from one close for the indices of one calendar, and gives the rows of their forecasts."""

    def __init__(
        self,
        stored_home: StoredHome,
        calendar: Calendar,
        indices: list[IndexDefinition],
        close: date,
        market: Market,
        securities: pl.DataFrame,
    ) -> None:
        self._session, self._securities, self._close = stored_home.session, securities, close
        self._week_ends = max(close + WEEK, calendar.next(close))
        self._periods = {one.id: running_period(one, calendar, close) for one in indices if one.dividend_points}
        # Nothing is paid after the last known event, so the days after it need not be calculated.
        known = [rows["ex_date"].max() for rows in (market.dividends, market.corporate_actions)]
        last_event = max([close, *(day for day in known if isinstance(day, date))])
        self._last_payday = calendar.next(min(last_event, close + timedelta(days=366)))
        self._furthest = max([self._week_ends, *map(self._horizon, self._periods.values())])
        inputs = stored_home.inputs._replace(market=market)

        @cache
        def calculation(through: date) -> Calculation:
            ahead = forecast(inputs, calendar, indices, DateRange(close, through))
            return replace(ahead, reviews_through=max(close + WEEK, calendar.next(close)))

        self._calculation, self._points = calculation, cache(lambda through: dividend_points(calculation(through)))

    def week(self, index: IndexDefinition) -> pl.DataFrame:
        through, result = self._result(index, self._week_ends)
        ahead = self._calculation(through)
        corrections = with_dividend_currency(result.corrections, ahead.due_corrections)
        events = member_events(result.valuation, ahead.adjusted.adjustments.steps, corrections, self._week_ends)
        return forecast_file(result, self._securities, events, corrections)

    def points(self, index: IndexDefinition) -> pl.DataFrame:
        period = self._periods[index.id]
        through, result = self._result(index, self._horizon(period))
        coming = rows_where(self._points(through)[index.id].contributions, pl.col("date") <= period.last)
        if coming["points"].has_nulls():
            raise StoxxError(f"a coming dividend of {index.id} lacks a withholding tax rate or a currency rate.")
        earned = rows_where(self._earned[index.id], pl.col("date") >= period.first)
        return points_forecast_file(result.valuation, self._securities, period, earned, coming)

    @cached_property
    def _earned(self) -> Mapping[str, pl.DataFrame]:
        """Returns by index the contributions to its points since the first of the running periods began."""
        so_far = DateRange(min(period.first for period in self._periods.values()), self._close)
        columns, ids = ("date", "index_id", "security_id", "step", "points"), list(self._periods)
        return by_index(self._session.read(DIVIDEND_POINT_CONTRIBUTIONS, so_far, columns, index_id=ids))

    def _horizon(self, period: DateRange) -> date:
        return max(self._week_ends, min(period.last, self._last_payday))

    def _result(self, index: IndexDefinition, through: date) -> tuple[date, IndexResult]:
        """Returns an index's result up to this day or a later one, with that day. Most files share one calculation."""
        try:
            return self._furthest, self._calculation(self._furthest).result_of(index)
        except StoxxError:
            # The fault may lie beyond the days that this file needs.
            return through, self._calculation(through).result_of(index)


FORECASTS = DailyFiles(
    FileSet(NAME, ("",), re.compile(names.daily_names(names.FORECAST, names.POINTS_FORECAST))),
    needs=(INDEX_LEVELS_STAGE, DIVIDEND_POINTS_STAGE),
    files_of_day=_files_of_day,
    is_closing_data=False,
)
FORECASTS_ASSET = FileAsset(
    NAME,
    "For each index, the coming week's events with their effect on its divisors, and the dividend points to come.",
    "csv",
    upstream=FORECASTS.needs,
    is_due=FORECASTS.is_due,
    write=FORECASTS.write,
)
