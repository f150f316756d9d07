"""An asset for each input table and each stage. The graph does not grow with the number of indices."""

from collections.abc import Iterator, Sequence
from typing import Any

import dagster as dg

from stoxx_assets import clock
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.defs import checks
from stoxx_assets.defs.event_log import one_event_for_the_range
from stoxx_assets.defs.metadata import outcome_metadata, table_metadata
from stoxx_assets.defs.partitions import Context, is_backfill_from_the_start, requested_days
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import CheckError, InputError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.findings import BlockedError
from stoxx_assets.pipeline.loading.arrival import as_far_as_prices_go, check_arrival
from stoxx_assets.pipeline.loading.load import STORED_TABLES, load_inputs
from stoxx_assets.pipeline.materialize import materialize
from stoxx_assets.pipeline.outcome import Outcome
from stoxx_assets.pipeline.stages.stage import Cadence, Stage
from stoxx_assets.publishing.product import Markdown, Product
from stoxx_assets.tables.checks import CALENDAR_ENDS, DATA_STOPPED
from stoxx_assets.tables.facts import FACT_TABLES, SCHEDULED_CHANGES
from stoxx_assets.tables.inputs import PRICES
from stoxx_assets.tables.table import InputTable

INPUTS_GROUP, PUBLISHED_GROUP = "inputs", "published"

# The store has one writer.
_POOL = "store"

Results = Iterator[dg.MaterializeResult[Any] | dg.AssetCheckResult]


@dg.multi_asset(
    specs=[
        dg.AssetSpec(
            name,
            description=table.description,
            metadata=table_metadata(table),
            group_name=INPUTS_GROUP,
            deps=[source.name for source in (*FACT_TABLES, PRICES) if table is SCHEDULED_CHANGES],
        )
        for name, table in STORED_TABLES.items()
    ],
    check_specs=[
        *map(checks.schema_spec, STORED_TABLES),
        checks.MEMBER_PRICE_SPEC,
        checks.spec(PRICES.name, DATA_STOPPED),
        checks.spec(PRICES.name, CALENDAR_ENDS),
    ],
    can_subset=True,
    pool=_POOL,
)
def input_tables(context: dg.AssetExecutionContext, home: dg.ResourceParam[HomeResource]) -> Results:
    """Reads the home's changed files, checks all tables against each other, and stores them together."""
    selected = sorted(context.selected_asset_check_keys)
    with home.turn(context, "inputs") as observer:
        try:
            outcomes = load_inputs(home.home, clock.today(), observer)
            findings = check_arrival(home.home, clock.today(), observer)
        except InputError as error:
            yield from checks.input_failures(selected, error)
            raise
        except BlockedError as error:
            yield from checks.failures(selected, error.open_findings)
            raise
    # Dagster wants an asset reported after those that it depends on.
    for key in (key for key in map(dg.AssetKey, STORED_TABLES) if key in context.selected_asset_keys):
        yield dg.MaterializeResult(asset_key=key, metadata=outcome_metadata(outcomes[key.to_user_string()]))
    yield from checks.results(selected, findings)


def stage_spec(stage: Stage, partitions: dg.PartitionsDefinition) -> dg.AssetSpec:
    return dg.AssetSpec(
        stage.name,
        description=stage.table.description,
        metadata=table_metadata(stage.table),
        group_name=stage.group,
        kinds={"duckdb"},
        deps=[_dependency(stage, upstream) for upstream in stage.upstream],
        partitions_def=partitions,
    )


def check_specs(stage: Stage) -> list[dg.AssetCheckSpec]:
    return [checks.schema_spec(stage.name), *(checks.spec(stage.name, check) for check in stage.checks)]


def days_of_run(
    context: Context, home: Home, cadence: Cadence, partitions: dg.PartitionsDefinition, observer: Observer
) -> DateRange:
    days = requested_days(context, cadence)
    return as_far_as_prices_go(home, days, observer) if is_backfill_from_the_start(context, partitions) else days


def stage_assets(stages: Sequence[Stage], partitions: dg.TimeWindowPartitionsDefinition) -> dg.AssetsDefinition:
    """The assets of stages that one op calculates together. Any of them can be materialized alone."""
    name = stages[0].name if len(stages) == 1 else "levels_and_points"

    @dg.multi_asset(
        name=name,
        specs=[stage_spec(stage, partitions) for stage in stages],
        check_specs=[spec for stage in stages for spec in check_specs(stage)],
        backfill_policy=dg.BackfillPolicy.single_run(),
        can_subset=True,
        pool=_POOL,
    )
    def assets(context: dg.AssetExecutionContext, home: dg.ResourceParam[HomeResource]) -> Results:
        waiting = selected_stages(context, stages)
        with home.turn(context, name) as observer, one_event_for_the_range(context):
            try:
                days = days_of_run(context, home.home, stages[0].cadence, partitions, observer)
                for stage, outcome in materialize(home.home, [*waiting], days, observer):
                    waiting.remove(stage)
                    yield from stage_results(context, stage, outcome)
            except CheckError as error:
                failed = [key for key in _selected_checks(context, waiting[0]) if key.name == error.check]
                yield from checks.failed(failed, str(error))
                raise
            except BlockedError as error:
                # The schema's check too, which has passed by now: the UI shows one without a result as failed.
                yield from checks.results(_selected_checks(context, waiting[0]), error.open_findings)
                raise

    return assets


def selected_stages(context: Context, stages: Sequence[Stage]) -> list[Stage]:
    """Those whose asset the run asks for, or one of their checks."""
    asked = context.selected_asset_keys | {key.asset_key for key in context.selected_asset_check_keys}
    return [stage for stage in stages if dg.AssetKey(stage.name) in asked]


def stage_results(context: Context, stage: Stage, outcome: Outcome, *, is_stored: bool = True) -> Results:
    if is_stored and (key := dg.AssetKey(stage.name)) in context.selected_asset_keys:
        yield dg.MaterializeResult(asset_key=key, metadata=outcome_metadata(outcome))
    yield from checks.results(_selected_checks(context, stage), outcome.findings)


def _selected_checks(context: Context, stage: Stage) -> list[dg.AssetCheckKey]:
    return sorted(key for key in context.selected_asset_check_keys if key.asset_key == dg.AssetKey(stage.name))


def _dependency(stage: Stage, upstream: Stage | InputTable) -> dg.AssetDep:
    if isinstance(upstream, InputTable) or upstream.cadence is stage.cadence:
        return dg.AssetDep(upstream.name)
    # The first month starts before the first day, and the running one ends after the last.
    overlap = dg.TimeWindowPartitionMapping(allow_nonexistent_upstream_partitions=True)
    return dg.AssetDep(upstream.name, partition_mapping=overlap)


def product_asset(product: Product) -> dg.AssetsDefinition:
    @dg.asset(
        name=product.name,
        description=product.description,
        deps=[stage.name for stage in product.upstream],
        group_name=PUBLISHED_GROUP,
        kinds={product.kind},
        pool=_POOL,
    )
    def asset(context: dg.AssetExecutionContext, home: dg.ResourceParam[HomeResource]) -> dg.MaterializeResult[Any]:
        with home.turn(context, product.name) as observer:
            summary = product.write(home.home, observer)
        rendered = {name: dg.MetadataValue.md(text) for name, text in summary.items() if isinstance(text, Markdown)}
        return dg.MaterializeResult(metadata={**summary, **rendered})

    return asset
