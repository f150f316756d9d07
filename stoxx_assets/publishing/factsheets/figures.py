"""Reads the figures of factsheets: the stored ones, or the same calculations for a day that has no stored row."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

import numpy as np
import polars as pl

from stoxx_assets.analytics.fundamentals import index_fundamentals
from stoxx_assets.analytics.performance import index_statistics
from stoxx_assets.analytics.periods import reporting_days
from stoxx_assets.analytics.snapshot import closing_prices
from stoxx_assets.calculation.past import by_index, past_positions, past_valuations
from stoxx_assets.engine.actions import PerShare, actions_restating
from stoxx_assets.engine.calendars import Calendar, DateRange
from stoxx_assets.engine.points import period_ends, settled_periods
from stoxx_assets.engine.valuation import Valuation
from stoxx_assets.pipeline.stages.scheduled import restating_actions
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.publishing.factsheets.model import Factsheet, PointsPeriod, levels_of, reinvesting_variants
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.store.progress import Progress, progress_by_asset
from stoxx_assets.tables.fundamentals import INDEX_FUNDAMENTALS
from stoxx_assets.tables.inputs import FUNDAMENTALS, REFERENCE_LEVELS, RISK_FREE_RATES
from stoxx_assets.tables.points import DISTRIBUTION_POINTS, DIVIDEND_POINTS
from stoxx_assets.tables.results import ADJUSTED_PRICES, INDEX_LEVELS, SERIES_KEY
from stoxx_assets.tables.statistics import INDEX_STATISTICS
from stoxx_assets.tables.table import Table
from stoxx_assets.tables.turnover import INDEX_TURNOVER

LEVEL_COLUMNS = (*SERIES_KEY, "level", "level_unrounded")

# Each needs every level since its base date, so memory is bounded by indices.
_INDICES_AT_ONCE = 25
_LATELY = timedelta(days=92)
# Those that leave figures per share as they are count as cash dividends.
_CASH_DIVIDENDS = actions_restating(PerShare.UNCHANGED)


def read_factsheets(
    stored_home: StoredHome, calendar: Calendar, indices: Sequence[IndexDefinition], day: date
) -> Iterator[Factsheet]:
    """Yields the factsheets of indices of one calendar, which must have valid levels on the day."""
    if not indices:
        return
    days = calendar.days_from_close_before(DateRange(day, day))
    valuations = past_valuations(stored_home.tables, stored_home.market, indices, days)
    for done in range(0, len(indices), _INDICES_AT_ONCE):
        yield from _Figures(stored_home, calendar, valuations[done : done + _INDICES_AT_ONCE], day).factsheets()


class _Figures:
    """Reads the figures of a few indices of one calendar for one day."""

    def __init__(self, stored_home: StoredHome, calendar: Calendar, valuations: list[Valuation], day: date) -> None:
        self._stored_home, self._calendar, self._valuations, self._day = stored_home, calendar, valuations, day
        self._indices = [valuation.index for valuation in valuations]
        self._ids = [index.id for index in self._indices]
        self._so_far, self._period = DateRange(date.min, day), DateRange(day, day)
        self._progress = progress_by_asset(stored_home.session, self._ids)
        self._levels = stored_home.session.read(INDEX_LEVELS, self._so_far, LEVEL_COLUMNS, index_id=self._ids)

    def factsheets(self) -> Iterator[Factsheet]:
        levels, statistics, fundamentals = map(by_index, (self._levels, self._statistics(), self._fundamentals()))
        turnover, dividends = (self._stored(table, self._so_far) for table in (INDEX_TURNOVER, DIVIDEND_POINTS))
        distributions = self._stored(DISTRIBUTION_POINTS, self._period)
        distributed = {} if distributions is None else dict(distributions.select("index_id", "level").iter_rows())
        names, securities = {index.id: index.name for index in self._stored_home.indices}, self._securities()
        last_dividends = self._last_dividends()
        for valuation in self._valuations:
            index = valuation.index
            yield Factsheet(
                index,
                self._day,
                levels_of(index, levels[index.id]),
                statistics[index.id],
                fundamentals[index.id].row(0, named=True),
                _members(valuation, securities),
                _benchmark_name(index, names),
                None if turnover is None else turnover.filter(index_id=index.id),
                None if dividends is None else _periods(index, self._calendar, dividends),
                distributed.get(index.id),
                last_dividends.get(index.id),
            )

    def _last_dividends(self) -> dict[str, date]:
        """Returns by index the last day with a dividend. Most have had one lately, so that is looked at first."""
        stored_home, calendar, found = self._stored_home, self._calendar, dict[str, date]()
        market, indices = stored_home.market.on(calendar.name), list(filter(reinvesting_variants, self._indices))
        for since in (self._day - _LATELY, date.min):
            if not (indices := [index for index in indices if index.id not in found]):
                break
            period = DateRange(max(since, min(index.base_date for index in indices)), self._day)
            paid = stored_home.session.read(
                ADJUSTED_PRICES, period, ("date", "security_id"), calendar=calendar.name, action=_CASH_DIVIDENDS
            )
            if paid.height:
                days = calendar.days_from_close_before(period)
                for positions in past_positions(stored_home.tables, market, indices, days):
                    if paid_on := positions.concerning(paid)["date"].to_list():
                        found[positions.index.id] = max(paid_on)
        return found

    def _stored(self, table: Table, period: DateRange) -> pl.DataFrame | None:
        """Returns the stored rows of a period, or None unless the table is up to date for the day."""
        if self._progress.get(table.name, Progress()).valid_through < self._day:
            return None
        return self._stored_home.session.read(table, period, index_id=self._ids)

    def _statistics(self) -> pl.DataFrame:
        session = self._stored_home.session
        if (stored := self._stored(INDEX_STATISTICS, self._period)) is not None and stored.height:
            return stored
        benchmarks = sorted({index.benchmark for index in self._indices if index.benchmark is not None})
        others = sorted(set(benchmarks) - set(self._ids))
        levels = pl.concat([self._levels, session.read(INDEX_LEVELS, self._so_far, LEVEL_COLUMNS, index_id=others)])
        references = session.read(REFERENCE_LEVELS, self._so_far, REFERENCE_LEVELS.names, symbol=benchmarks)
        as_of = dict.fromkeys(self._ids, reporting_days(self._calendar, self._period))
        rates = session.read(RISK_FREE_RATES, self._so_far)
        return index_statistics(self._stored_home.indices, levels, references, rates, as_of)

    def _fundamentals(self) -> pl.DataFrame:
        stored_home = self._stored_home
        if (stored := self._stored(INDEX_FUNDAMENTALS, self._period)) is not None and stored.height:
            return stored
        stated, actions = (
            stored_home.session.read(FUNDAMENTALS, self._so_far),
            restating_actions(stored_home, self._calendar, self._day),
        )
        market = stored_home.market.on(self._calendar.name)
        return index_fundamentals(market, self._calendar, self._valuations, stated, actions, self._levels, [self._day])

    def _securities(self) -> pl.DataFrame:
        """Returns the securities in the market's order, with their supersectors of the day."""
        market = self._stored_home.market.on(self._calendar.name)
        securities = market.securities.select("security_id", "name", "country", "supersector")
        changes = market.sector_changes.filter(pl.col("effective_date") <= self._day)
        latest = dict(changes.select("security_id", "supersector").iter_rows())
        if not latest:
            return securities
        return securities.with_columns(
            supersector=pl.col("security_id").replace_strict(latest, default=pl.col("supersector"))
        )


def _members(valuation: Valuation, securities: pl.DataFrame) -> pl.DataFrame:
    """Returns the members, weighted as in `index_constituents`, whose view would go through the whole history."""
    held = valuation.members(last := len(valuation.days) - 1)
    day = np.full(len(held), last)
    values = closing_prices(valuation.prices, held, day) * valuation.quantity(held, day)
    market_caps = valuation.integers(values * valuation.fx(held, day)[valuation.main_currency])
    members = securities[held].with_columns(
        weight=market_caps / market_caps.sum(), name=pl.coalesce("name", "security_id")
    )
    return members.sort("weight", "security_id", descending=[True, False])


def _benchmark_name(index: IndexDefinition, names: dict[str, str]) -> str | None:
    """Returns the benchmark's name. One with the index's own id is a symbol in `reference_levels`."""
    if index.benchmark == index.id:
        return f"{index.id} (reference levels)"
    return names.get(index.benchmark, index.benchmark) if index.benchmark else None


def _periods(index: IndexDefinition, calendar: Calendar, dividend_points: pl.DataFrame) -> list[PointsPeriod]:
    rows = dividend_points.filter(index_id=index.id).sort("date")
    if rows.is_empty():
        return []
    settled = settled_periods(index, calendar, rows).sort("date")
    columns = settled.select("first_date", "date", "third_friday", "settlement_value")
    periods = [PointsPeriod(first, last, friday, points, True) for first, last, friday, points in columns.iter_rows()]
    day: date = rows["date"][-1]
    if not periods or periods[-1].last < day:
        ends = period_ends(index, calendar, DateRange(day, day + timedelta(days=31)))
        friday = next(end.third_friday for end in ends if end.implementation >= day)
        first = calendar.next(periods[-1].last) if periods else index.base_date
        periods.append(PointsPeriod(first, day, friday, rows["level"][-1], False))
    return periods
