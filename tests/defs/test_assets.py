from dataclasses import replace
from itertools import pairwise

import dagster as dg
import polars as pl
import pytest

from stoxx_assets.defs.assets.inputs import input_assets
from stoxx_assets.defs.assets.ops import stage_assets
from stoxx_assets.defs.build import build_definitions
from stoxx_assets.defs.partitions import range_tags
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.defs.table_reader import TABLE_READER, TableReader
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.home import Home
from stoxx_assets.pipeline.plan import STAGES
from stoxx_assets.pipeline.stages.levels import LEVEL_STAGES, RAW_PRICES_STAGE
from stoxx_assets.pipeline.stages.stage import Cadence
from stoxx_assets.tables.conditions import SCHEMA_CHECK
from stoxx_assets.tables.inputs import INPUT_TABLES
from tests.homes import edit, june, stored

pytestmark = pytest.mark.filterwarnings("ignore::dagster.BetaWarning")


def materialize(home, stages=(), **options):
    """These stages, or else the inputs."""
    resource, resources = HomeResource(Home(home)), {TABLE_READER: TableReader(Home(home))}
    asset = stage_assets(resource, stages) if stages else input_assets(resource)
    return dg.materialize([asset], resources=resources, raise_on_error=False, **options)


def checks_of(result):
    evaluations = result.get_asset_check_evaluations()
    return {check.asset_key.to_user_string(): check.passed for check in evaluations if check.check_name == SCHEMA_CHECK}


def test_the_graph_is_the_chain(home):
    definitions = build_definitions(HomeResource(Home(home)))
    dg.Definitions.validate_loadable(definitions)
    graph = definitions.resolve_asset_graph()
    chain = ["prices", "raw_prices", "adjusted_prices", "divisors", "index_levels"]
    for parent, child in pairwise(chain):
        assert dg.AssetKey(parent) in graph.get(dg.AssetKey(child)).parent_keys
        assert graph.get(dg.AssetKey(child)).backfill_policy.max_partitions_per_run is None
    assert all(graph.get(dg.AssetKey(name)).child_keys for name in INPUT_TABLES)
    for stage in STAGES:
        assert graph.get(dg.AssetKey(stage.name)).parent_keys == {dg.AssetKey(up.name) for up in stage.upstream}


def test_the_groups_follow_each_other_without_a_cycle(home):
    graph = build_definitions(HomeResource(Home(home))).resolve_asset_graph()
    order = ["inputs", "prices", "members", "levels", "points", "analytics", "published"]
    for node in graph.asset_nodes:
        assert all(order.index(graph.get(key).group_name) <= order.index(node.group_name) for key in node.parent_keys)


def test_each_asset_materializes_alone_with_its_check_and_metadata(home):
    assert all(checks_of(materialize(home)).values())
    for stage in LEVEL_STAGES:
        result = materialize(home, [stage], tags=range_tags(Cadence.DAILY, DateRange(june(2), june(4))))
        assert result.success
        assert checks_of(result)[stage.name]
        made = result.asset_materializations_for_node("daily_results")
        assert sorted(event.partition for event in made) == ["2025-06-02", "2025-06-03", "2025-06-04"]
        if stage.name == "index_levels":
            metadata = {name: value.value for name, value in made[-1].metadata.items()}
    assert (metadata["rows"], metadata["first_date"], metadata["last_date"]) == (9, "2025-06-02", "2025-06-04")
    # From 153 bn to 150 bn.
    assert "| TWO | price | EUR | 2025-06-04 | 1000 | -1.96 |" in metadata["preview"]
    assert metadata["level of TWO"] == 1000


def test_bad_input_fails_its_tables_check(home):
    edit(home, "inputs/prices.csv", "A,102", "A,0")
    result = materialize(home)
    [failed] = [check for check in result.get_asset_check_evaluations() if not check.passed]
    assert (result.success, failed.asset_key.path) == (False, ["prices"])
    assert "inputs/prices.csv, row 4" in failed.description
    assert not (home / "stoxx.duckdb").exists()


def test_a_failed_schema_check_shows_and_nothing_is_written(home):
    def negative_closes(batch):
        for table, rows in RAW_PRICES_STAGE.calculate(batch):
            yield table, rows.with_columns(-pl.col("close"))

    materialize(home)
    result = materialize(home, [replace(RAW_PRICES_STAGE, calculate=negative_closes)], partition_key="2025-06-02")
    assert (result.success, checks_of(result)) == (False, {"raw_prices": False})
    assert stored(home, "raw_prices").is_empty()
