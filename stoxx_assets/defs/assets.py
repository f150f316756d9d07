"""An asset for each input table and each step. The graph does not grow with the number of indices."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from stoxx_assets import clock
from stoxx_assets.defs import checks
from stoxx_assets.defs.event_log import one_event_for_the_range
from stoxx_assets.defs.metadata import outcome_metadata, table_metadata
from stoxx_assets.defs.partitions import Context, is_backfill_from_the_start, requested_days
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import CheckError, InputError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.arrival import as_far_as_prices_go, check_arrival
from stoxx_assets.pipeline.findings import BlockedError
from stoxx_assets.pipeline.inputs import STORED_TABLES, load_inputs
from stoxx_assets.pipeline.materialize import materialize
from stoxx_assets.pipeline.observer import Observer
from stoxx_assets.pipeline.product import Markdown, Product
from stoxx_assets.pipeline.step import Cadence, Step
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


def step_spec(step: Step, partitions: dg.PartitionsDefinition) -> dg.AssetSpec:
    return dg.AssetSpec(
        step.name,
        description=step.table.description,
        metadata=table_metadata(step.table),
        group_name=step.group,
        kinds={"duckdb"},
        deps=[_dependency(step, upstream) for upstream in step.upstream],
        partitions_def=partitions,
    )


def check_specs(step: Step) -> list[dg.AssetCheckSpec]:
    return [checks.schema_spec(step.name), *(checks.spec(step.name, check) for check in step.checks)]


def days_of_run(
    context: Context, home: Home, cadence: Cadence, partitions: dg.PartitionsDefinition, observer: Observer
) -> DateRange:
    days = requested_days(context, cadence)
    return as_far_as_prices_go(home, days, observer) if is_backfill_from_the_start(context, partitions) else days


def step_asset(step: Step, partitions: dg.TimeWindowPartitionsDefinition) -> dg.AssetsDefinition:
    spec = step_spec(step, partitions)

    @dg.asset(
        name=step.name,
        description=spec.description,
        metadata=spec.metadata,
        group_name=spec.group_name,
        kinds=spec.kinds,
        deps=spec.deps,
        partitions_def=partitions,
        backfill_policy=dg.BackfillPolicy.single_run(),
        check_specs=check_specs(step),
        pool=_POOL,
    )
    def asset(context: dg.AssetExecutionContext, home: dg.ResourceParam[HomeResource]) -> Results:
        selected = sorted(context.selected_asset_check_keys)
        with home.turn(context, step.name) as observer:
            try:
                days = days_of_run(context, home.home, step.cadence, partitions, observer)
                outcome = materialize(home.home, step, days, observer)
            except CheckError as error:
                yield dg.AssetCheckResult(passed=False, check_name=error.check, description=str(error))
                raise
            except BlockedError as error:
                # The schema's check too, which has passed by now: the UI shows one without a result as failed.
                yield from checks.results(selected, error.open_findings)
                raise
        with one_event_for_the_range(context):
            yield dg.MaterializeResult(
                metadata=outcome_metadata(outcome), check_results=checks.results(selected, outcome.findings)
            )

    return asset


def _dependency(step: Step, upstream: Step | InputTable) -> dg.AssetDep:
    if isinstance(upstream, InputTable) or upstream.cadence is step.cadence:
        return dg.AssetDep(upstream.name)
    # The first month starts before the first day, and the running one ends after the last.
    overlap = dg.TimeWindowPartitionMapping(allow_nonexistent_upstream_partitions=True)
    return dg.AssetDep(upstream.name, partition_mapping=overlap)


def product_asset(product: Product) -> dg.AssetsDefinition:
    @dg.asset(
        name=product.name,
        description=product.description,
        deps=[step.name for step in product.upstream],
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
