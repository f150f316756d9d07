"""Forecasts (Calculation Guide 5.5): the coming week's events, and the dividend points still to come."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise

import polars as pl

from stoxx_assets.engine.arrays import rows_where
from stoxx_assets.engine.calendars import Calendar, DateRange
from stoxx_assets.engine.currencies import Rates
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.points import contributions, dividend_amounts, period_ends
from stoxx_assets.errors import StoxxError
from stoxx_assets.pipeline.editions import Edition
from stoxx_assets.pipeline.levels import INDEX_LEVELS_STEP
from stoxx_assets.pipeline.outlook import Outlook, Prospect, closed_indices
from stoxx_assets.pipeline.points import DIVIDEND_POINTS_STEP
from stoxx_assets.pipeline.product import Product
from stoxx_assets.pipeline.workbench import Workbench
from stoxx_assets.reports.closing import names
from stoxx_assets.reports.closing.events import member_events, with_dividend_currency
from stoxx_assets.reports.closing.folder import Folder, as_csv
from stoxx_assets.reports.closing.forecasts import forecast_file, points_forecast_file
from stoxx_assets.reports.closing.names import DailyFile, owner_of
from stoxx_assets.reviews.standing import announced_deletions
from stoxx_assets.tables.definition import IndexDefinition
from stoxx_assets.tables.inputs import FX_RATES
from stoxx_assets.tables.points import DIVIDEND_POINT_CONTRIBUTIONS

WEEK = timedelta(days=7)


def _write_day(bench: Workbench, folder: Folder, day: date, index_ids: Collection[str]) -> None:
    securities = names.security_columns(bench.market.securities)
    for calendar, indices in closed_indices(bench, day, index_ids):
        forecaster = _Forecaster(bench, calendar, indices, day, _known_market(bench, calendar, day), securities)
        for index in indices:
            files = {names.FORECAST: forecaster.week}
            if index.dividend_points:
                files[names.POINTS_FORECAST] = forecaster.points
            for kind, rows_of in files.items():
                name = DailyFile(kind, owner_of(index), day).name
                try:
                    rows = rows_of(index)
                except StoxxError as error:
                    folder.fail([name], error)
                else:
                    folder.put(name, as_csv(rows))


def _known_market(bench: Workbench, calendar: Calendar, close: date) -> Market:
    """Without later rates, and without the events that say they were announced later."""
    market, session = bench.market.on(calendar.name), bench.session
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
    """The period of dividend points that the day's close belongs to."""
    ends = period_ends(index, calendar, DateRange(date(day.year - 1, 1, 1), date(day.year + 1, 1, 1)))
    before, end = next(pair for pair in pairwise(ends) if day <= pair[1].implementation)
    return DateRange(max(before.effective, index.base_date), end.implementation)


class _Forecaster:
    """The indices of one calendar at one close."""

    def __init__(
        self,
        bench: Workbench,
        calendar: Calendar,
        indices: list[IndexDefinition],
        close: date,
        market: Market,
        securities: pl.DataFrame,
    ) -> None:
        self._session, self._securities, self._close = bench.session, securities, close
        self._week_ends = max(close + WEEK, calendar.next(close))
        self._periods = {one.id: running_period(one, calendar, close) for one in indices if one.dividend_points}
        # Nothing is paid after the last known event, so the days after it need not be calculated.
        known = [rows["ex_date"].max() for rows in (market.dividends, market.corporate_actions)]
        last_event = max([close, *(day for day in known if isinstance(day, date))])
        self._last_payday = calendar.next(min(last_event, close + timedelta(days=366)))
        self._furthest = max([self._week_ends, *map(self._horizon, self._periods.values())])
        self._outlooks = {
            through: Outlook(bench, calendar, indices, close, through, market, reviews_through=self._week_ends)
            for through in {self._week_ends, *map(self._horizon, self._periods.values())}
        }
        self._last: tuple[str, Prospect] | None = None
        self._amounts: dict[tuple[Outlook, str], pl.DataFrame] = {}

    def week(self, index: IndexDefinition) -> pl.DataFrame:
        outlook, prospect = self._prospect(index, self._week_ends)
        corrections = with_dividend_currency(prospect.corrections, outlook.due_corrections)
        events = member_events(prospect.valuation, outlook.adjustments.steps, corrections, self._week_ends)
        divisors = pl.concat([outlook.last_divisors[index.id], prospect.divisors])
        return forecast_file(prospect.valuation, self._securities, events, divisors, corrections)

    def points(self, index: IndexDefinition) -> pl.DataFrame:
        period = self._periods[index.id]
        outlook, prospect = self._prospect(index, self._horizon(period))
        if (key := (outlook, index.weighting)) not in self._amounts:
            self._amounts[key] = dividend_amounts(outlook.adjusted_prices, index.weighting)
        amounts = rows_where(self._amounts[key], pl.col("date") <= period.last)
        coming = contributions(prospect.valuation, amounts, prospect.divisors)
        if coming["points"].has_nulls():
            raise StoxxError(f"a coming dividend of {index.id} lacks a withholding tax rate or a currency rate.")
        columns = ("date", "security_id", "step", "points")
        so_far = DateRange(period.first, self._close)
        earned = self._session.read(DIVIDEND_POINT_CONTRIBUTIONS, so_far, columns, index_id=index.id)
        return points_forecast_file(prospect.valuation, self._securities, period, earned, coming)

    def _horizon(self, period: DateRange) -> date:
        return max(self._week_ends, min(period.last, self._last_payday))

    def _prospect(self, index: IndexDefinition, through: date) -> tuple[Outlook, Prospect]:
        """One calculation serves all files, since a day's results do not depend on where the range ends."""
        outlook = self._outlooks[self._furthest]
        try:
            if self._last is None or self._last[0] != index.id:
                self._last = index.id, outlook.of(index)
        except StoxxError:
            if through == self._furthest:
                raise
            # The fault may lie beyond the days that this file needs.
            return self._outlooks[through], self._outlooks[through].of(index)
        return outlook, self._last[1]


EDITION = Edition(
    "forecasts",
    (names.FORECAST, names.POINTS_FORECAST),
    needs=(INDEX_LEVELS_STEP, DIVIDEND_POINTS_STEP),
    write_day=_write_day,
    states_next_day=False,
)
PRODUCT = Product(
    EDITION.name,
    "For each index, the coming week's events with their effect on its divisors, and the dividend points to come.",
    "csv",
    upstream=EDITION.needs,
    is_due=EDITION.is_due,
    write=EDITION.write,
)
