"""An asset for each input table and each step. The graph does not grow with the number of indices."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from stoxx_assets import clock
from stoxx_assets.defs.metadata import outcome_metadata, table_metadata
from stoxx_assets.defs.partitions import requested_days
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.errors import CheckError, InputError
from stoxx_assets.pipeline.inputs import LOADED_TABLES, load_inputs
from stoxx_assets.pipeline.step import Step, materialize
from stoxx_assets.tables.schemas import SCHEMA_CHECK

INPUTS_GROUP = "inputs"

# The store has one writer.
_POOL = "store"

Results = Iterator[dg.MaterializeResult[Any] | dg.AssetCheckResult]


def _schema_check(asset: str) -> dg.AssetCheckSpec:
    description = "The rows passed their table's pandera schema before they were written."
    return dg.AssetCheckSpec(SCHEMA_CHECK, asset=asset, description=description, blocking=True)


def _schema_result(asset: str, failure: str | None = None) -> dg.AssetCheckResult:
    return dg.AssetCheckResult(passed=failure is None, asset_key=asset, check_name=SCHEMA_CHECK, description=failure)


@dg.multi_asset(
    specs=[
        dg.AssetSpec(name, description=table.description, metadata=table_metadata(table), group_name=INPUTS_GROUP)
        for name, table in LOADED_TABLES.items()
    ],
    check_specs=[_schema_check(name) for name in LOADED_TABLES],
    can_subset=True,
    pool=_POOL,
)
def input_tables(context: dg.AssetExecutionContext, home: dg.ResourceParam[HomeResource]) -> Results:
    """Reads the home's changed files, checks all tables against each other, and stores them together."""
    checked = sorted(key.asset_key.to_user_string() for key in context.selected_asset_check_keys)
    with home.observed(context.log) as observer:
        try:
            outcomes = load_inputs(home.home, clock.today(), observer)
        except InputError as error:
            for name in checked:
                if problems := error.problems_of(name):
                    yield _schema_result(name, str(InputError(problems)))
            raise
    for key in sorted(context.selected_asset_keys):
        yield dg.MaterializeResult(asset_key=key, metadata=outcome_metadata(outcomes[key.to_user_string()]))
    yield from (_schema_result(name) for name in checked)


def step_asset(step: Step, partitions: dg.TimeWindowPartitionsDefinition) -> dg.AssetsDefinition:
    @dg.asset(
        name=step.name,
        description=step.table.description,
        metadata=table_metadata(step.table),
        group_name=step.group,
        kinds={"duckdb"},
        deps=[upstream.name for upstream in step.upstream],
        partitions_def=partitions,
        backfill_policy=dg.BackfillPolicy.single_run(),
        check_specs=[
            _schema_check(step.name),
            *(
                dg.AssetCheckSpec(check.name, asset=step.name, description=check.description, blocking=True)
                for check in step.checks
            ),
        ],
        pool=_POOL,
    )
    def asset(context: dg.AssetExecutionContext, home: dg.ResourceParam[HomeResource]) -> Results:
        with home.observed(context.log) as observer:
            try:
                outcome = materialize(home.store, step, requested_days(context, step.cadence), observer)
            except CheckError as error:
                yield dg.AssetCheckResult(passed=False, check_name=error.check, description=str(error))
                raise
        passed = [dg.AssetCheckResult(passed=True, check_name=key.name) for key in context.selected_asset_check_keys]
        yield dg.MaterializeResult(metadata=outcome_metadata(outcome), check_results=passed)

    return asset
