"""The stages of dividend points and distribution points."""

from collections.abc import Iterator, Mapping

import polars as pl

from stoxx_assets.calculation.past import by_index
from stoxx_assets.calculation.points import Points, distribution_points, dividend_points
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.engine.points import settled_periods
from stoxx_assets.pipeline.stages.levels import INDEX_LEVELS_STAGE
from stoxx_assets.pipeline.stages.stage import Batch, Cadence, Rows, Stage, in_batches
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.quality.findings import Finding
from stoxx_assets.tables.checks import RESET
from stoxx_assets.tables.points import (
    DISTRIBUTION_POINT_CONTRIBUTIONS,
    DISTRIBUTION_POINTS,
    DIVIDEND_POINT_CONTRIBUTIONS,
    DIVIDEND_POINT_PERIODS,
    DIVIDEND_POINTS,
)
from stoxx_assets.tables.table import Table

# Periods are found in all of an index's days at once, so memory is bounded by indices and not by years.
_INDICES_AT_ONCE = 50


def _dividend_points(batch: Batch) -> Rows:
    for calculation in batch.complete_calculations:
        yield from _rows(dividend_points(calculation), DIVIDEND_POINTS, DIVIDEND_POINT_CONTRIBUTIONS)


def _distribution_points(batch: Batch) -> Rows:
    for calculation in batch.complete_calculations:
        yield from _rows(distribution_points(calculation), DISTRIBUTION_POINTS, DISTRIBUTION_POINT_CONTRIBUTIONS)


def _rows(of_index: Mapping[str, Points], levels: Table, contributions: Table) -> Rows:
    yield from in_batches(levels, (points.levels for points in of_index.values()))
    yield from in_batches(contributions, (points.contributions for points in of_index.values()))


def _dividend_point_periods(batch: Batch) -> Rows:
    stored_home, period = batch.stored_home, batch.period
    for calendar, indices in stored_home.calendars:
        for done in range(0, len(indices), _INDICES_AT_ONCE):
            by_id = {index.id: index for index in indices[done : done + _INDICES_AT_ONCE]}
            points = stored_home.session.read(DIVIDEND_POINTS, period, index_id=list(by_id))
            periods = [settled_periods(by_id[index_id], calendar, rows) for index_id, rows in by_index(points).items()]
            yield DIVIDEND_POINT_PERIODS, pl.concat([DIVIDEND_POINT_PERIODS.empty(), *periods]).sort("date", "index_id")
            yield batch.findings(_days_that_do_not_start_from_zero(stored_home, period, points))


def _days_that_do_not_start_from_zero(
    stored_home: StoredHome, period: DateRange, points: pl.DataFrame
) -> Iterator[Finding]:
    """Judged by the stored rows alone: the day after each recorded period, once it is calculated."""
    periods = stored_home.session.read(DIVIDEND_POINT_PERIODS, period)
    following = (
        points.sort("date")
        .with_columns(day_before=pl.col("date").shift().over("index_id"))
        .join(periods, left_on=["index_id", "day_before"], right_on=["index_id", "date"], how="semi")
    )
    for row in following.filter(pl.col("level_unrounded") != pl.col("points")).iter_rows(named=True):
        message = "its dividend points stand at {level_unrounded} after a reset, but the day's own are {points}"
        yield Finding(RESET, row["date"], row["index_id"], message.format_map(row))


DIVIDEND_POINTS_STAGE = Stage(
    DIVIDEND_POINTS,
    _dividend_points,
    upstream=(INDEX_LEVELS_STAGE,),
    writes=(DIVIDEND_POINTS, DIVIDEND_POINT_CONTRIBUTIONS),
    is_chained=True,
)
DISTRIBUTION_POINTS_STAGE = Stage(
    DISTRIBUTION_POINTS,
    _distribution_points,
    upstream=(INDEX_LEVELS_STAGE,),
    writes=(DISTRIBUTION_POINTS, DISTRIBUTION_POINT_CONTRIBUTIONS),
    is_chained=True,
)
PERIODS_STAGE = Stage(
    DIVIDEND_POINT_PERIODS,
    _dividend_point_periods,
    upstream=(DIVIDEND_POINTS_STAGE,),
    cadence=Cadence.QUARTERLY,
    checks=(RESET,),
)

STAGES = (DIVIDEND_POINTS_STAGE, DISTRIBUTION_POINTS_STAGE, PERIODS_STAGE)
