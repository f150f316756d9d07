"""The result tables as assets, in the order of the chain. Each names its stage and the results that it needs."""

import warnings
from collections.abc import Sequence

import dagster as dg

from stoxx_assets.defs.metadata import table_metadata
from stoxx_assets.defs.partitions import partitions
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.defs.table_reader import TABLE_READER
from stoxx_assets.pipeline.stages import dps, fundamentals, levels, points, reviews, statistics, turnover
from stoxx_assets.pipeline.stages.stage import Stage
from stoxx_assets.tables.table import InputTable

_DECLARED: dict[str, tuple[str, Sequence[Stage]]] = {}


def asset(stage: Stage, group: str, deps: Sequence[Stage] = ()) -> Stage:
    """Declares a stage's asset. It also depends on the input tables that the stage reads."""
    _DECLARED[stage.name] = group, deps
    return stage


# Each day
raw_prices = asset(levels.RAW_PRICES_STAGE, "prices")
adjusted_prices = asset(levels.ADJUSTED_PRICES_STAGE, "prices", deps=[raw_prices])
review_compositions = asset(levels.REVIEW_COMPOSITIONS_STAGE, "members", deps=[adjusted_prices])
index_constituents = asset(levels.INDEX_CONSTITUENTS_STAGE, "members", deps=[adjusted_prices, review_compositions])
divisors = asset(levels.DIVISORS_STAGE, "levels", deps=[adjusted_prices, index_constituents])
index_levels = asset(levels.INDEX_LEVELS_STAGE, "levels", deps=[divisors])
divisor_changes = asset(levels.DIVISOR_CHANGES_STAGE, "levels", deps=[divisors])
dividend_points = asset(points.DIVIDEND_POINTS_STAGE, "points", deps=[index_levels])
distribution_points = asset(points.DISTRIBUTION_POINTS_STAGE, "points", deps=[index_levels])

# Each month
index_statistics = asset(statistics.STATISTICS_STAGE, "analytics", deps=[index_levels])
index_fundamentals = asset(fundamentals.FUNDAMENTALS_STAGE, "analytics", deps=[index_levels])
security_adtv = asset(fundamentals.ADTV_STAGE, "analytics", deps=[raw_prices])
selection_lists = asset(reviews.SELECTION_LISTS_STAGE, "members", deps=[review_compositions])

# Each quarter
dividend_point_periods = asset(points.PERIODS_STAGE, "points", deps=[dividend_points])
index_turnover = asset(turnover.TURNOVER_STAGE, "analytics", deps=[index_constituents])
security_dps = asset(dps.DPS_STAGE, "analytics", deps=[adjusted_prices])
review_changes = asset(reviews.REVIEW_CHANGES_STAGE, "members", deps=[review_compositions])


def asset_spec(home: HomeResource, stage: Stage) -> dg.AssetSpec:
    """The stage's asset in a home, whose partitions begin at its first base date."""
    group, deps = _DECLARED[stage.name]
    # The first month starts before the first day, and the running one ends after the last.
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):
        overlap = dg.TimeWindowPartitionMapping(allow_nonexistent_upstream_partitions=True)
    return dg.AssetSpec(
        home.key(stage.name),
        description=stage.table.description,
        metadata=table_metadata(stage.table),
        group_name=home.name(group),
        kinds={"duckdb"},
        partitions_def=partitions(stage.cadence, home.first_partition),
        deps=[
            *(
                dg.AssetDep(home.key(up.name), partition_mapping=None if up.cadence is stage.cadence else overlap)
                for up in deps
            ),
            *(home.key(table.name) for table in stage.upstream if isinstance(table, InputTable)),
        ],
    ).with_io_manager_key(home.name(TABLE_READER))
