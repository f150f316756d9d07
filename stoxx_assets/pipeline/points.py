"""The steps of dividend points and distribution points."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import polars as pl

from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.engine.events import NEW_LINE
from stoxx_assets.engine.points import (
    Payouts,
    distribution_amounts,
    dividend_amounts,
    reset_days,
    running_points,
    settled_periods,
)
from stoxx_assets.engine.positions import Positions
from stoxx_assets.pipeline.levels import INDEX_LEVELS_STEP
from stoxx_assets.pipeline.step import Cadence, Rows, Step
from stoxx_assets.pipeline.workbench import Stretch, Workbench, by_index
from stoxx_assets.quality.findings import Finding, findings_frame
from stoxx_assets.tables.checks import RESET
from stoxx_assets.tables.definition import IndexDefinition
from stoxx_assets.tables.operations import FINDINGS
from stoxx_assets.tables.points import (
    DISTRIBUTION_POINT_CONTRIBUTIONS,
    DISTRIBUTION_POINTS,
    DIVIDEND_POINT_CONTRIBUTIONS,
    DIVIDEND_POINT_PERIODS,
    DIVIDEND_POINTS,
)
from stoxx_assets.tables.results import ADJUSTED_PRICES, CLOSE_COLUMNS, DIVISORS, RAW_PRICES
from stoxx_assets.tables.table import Table

# Periods are found in all of an index's days at once, so memory is bounded by indices and not by years.
_INDICES_AT_ONCE = 50


def _dividend_points(bench: Workbench, period: DateRange) -> Rows:
    for stretch, adjusted in _stretches(bench, period, lambda index: index.dividend_points is not None):
        amounts = {weighting: dividend_amounts(adjusted, weighting) for weighting in _weightings(stretch)}
        yield from _points(bench, stretch, amounts, DIVIDEND_POINTS, DIVIDEND_POINT_CONTRIBUTIONS)


def _distribution_points(bench: Workbench, period: DateRange) -> Rows:
    for stretch, adjusted in _stretches(bench, period, lambda index: index.distribution_points):
        lines = adjusted.filter(action=NEW_LINE)["security_id"].to_list()
        closes = bench.session.read(RAW_PRICES, stretch.span, columns=CLOSE_COLUMNS, security_id=lines)
        amounts = {weighting: distribution_amounts(adjusted, weighting, closes) for weighting in _weightings(stretch)}
        yield from _points(bench, stretch, amounts, DISTRIBUTION_POINTS, DISTRIBUTION_POINT_CONTRIBUTIONS)


def _stretches(
    bench: Workbench, period: DateRange, has_points: Callable[[IndexDefinition], bool]
) -> Iterator[tuple[Stretch, pl.DataFrame]]:
    for stretch in bench.begun_stretches(period):
        if indices := [index for index in stretch.indices if has_points(index)]:
            adjusted = bench.session.read(ADJUSTED_PRICES, stretch.period, calendar=stretch.calendar.name)
            yield replace(stretch, indices=indices), adjusted


def _weightings(stretch: Stretch) -> set[str]:
    return {index.weighting for index in stretch.indices}


def _points(bench: Workbench, stretch: Stretch, amounts: dict[str, pl.DataFrame], table: Table, details: Table) -> Rows:
    close_before = DateRange(stretch.span.first, stretch.span.first)
    last_levels = dict(bench.session.read(table, close_before, columns=("index_id", "level_unrounded")).iter_rows())
    divisors = by_index(bench.session.read(DIVISORS, stretch.period, index_id=stretch.index_ids, variant="price"))
    payouts = {weighting: Payouts(rows, bench.market.places, stretch.days) for weighting, rows in amounts.items()}
    one_of_each_rhythm = {index.dividend_points: index for index in stretch.indices if table is DIVIDEND_POINTS}
    resets = {rhythm: reset_days(index, stretch.calendar, stretch.span) for rhythm, index in one_of_each_rhythm.items()}
    paid, points = [], []
    for index, holdings in bench.holdings(stretch):
        positions = Positions(index, bench.market, stretch.days, holdings)
        paid.append(payouts[index.weighting].contributions(positions, divisors[index.id]))
        last_level = last_levels[index.id] if positions.base_day == 0 else 0.0
        points.append(
            running_points(positions, paid[-1], last_level, resets.get(index.dividend_points, stretch.days[:0]))
        )
    yield table, pl.concat(points)
    yield details, pl.concat(paid)


def _dividend_point_periods(bench: Workbench, period: DateRange) -> Rows:
    for calendar, indices in bench.calendars:
        for done in range(0, len(indices), _INDICES_AT_ONCE):
            batch = {index.id: index for index in indices[done : done + _INDICES_AT_ONCE]}
            points = bench.session.read(DIVIDEND_POINTS, period, index_id=list(batch))
            periods = [settled_periods(batch[index_id], calendar, rows) for index_id, rows in by_index(points).items()]
            yield DIVIDEND_POINT_PERIODS, pl.concat([DIVIDEND_POINT_PERIODS.empty(), *periods]).sort("date", "index_id")
            yield FINDINGS, findings_frame(_days_that_do_not_start_from_zero(bench, period, points), bench.settings)


def _days_that_do_not_start_from_zero(bench: Workbench, period: DateRange, points: pl.DataFrame) -> Iterator[Finding]:
    """Judged by the stored rows alone: the day after each recorded period, once it is calculated."""
    periods = bench.session.read(DIVIDEND_POINT_PERIODS, period)
    following = (
        points.sort("date")
        .with_columns(day_before=pl.col("date").shift().over("index_id"))
        .join(periods, left_on=["index_id", "day_before"], right_on=["index_id", "date"], how="semi")
    )
    for row in following.filter(pl.col("level_unrounded") != pl.col("points")).iter_rows(named=True):
        message = "its dividend points stand at {level_unrounded} after a reset, but the day's own are {points}"
        yield Finding(RESET, row["date"], row["index_id"], message.format_map(row))


DIVIDEND_POINTS_STEP = Step(
    DIVIDEND_POINTS,
    _dividend_points,
    upstream=(INDEX_LEVELS_STEP,),
    writes=(DIVIDEND_POINTS, DIVIDEND_POINT_CONTRIBUTIONS),
    group="points",
)
DISTRIBUTION_POINTS_STEP = Step(
    DISTRIBUTION_POINTS,
    _distribution_points,
    upstream=(INDEX_LEVELS_STEP,),
    writes=(DISTRIBUTION_POINTS, DISTRIBUTION_POINT_CONTRIBUTIONS),
    group="points",
)
PERIODS_STEP = Step(
    DIVIDEND_POINT_PERIODS,
    _dividend_point_periods,
    upstream=(DIVIDEND_POINTS_STEP,),
    cadence=Cadence.QUARTERLY,
    group="points",
    checks=(RESET,),
)

STEPS = (DIVIDEND_POINTS_STEP, DISTRIBUTION_POINTS_STEP, PERIODS_STEP)
