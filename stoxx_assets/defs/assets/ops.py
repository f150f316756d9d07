"""The op that materializes result assets by running their stages."""

from collections.abc import Iterator, Sequence
from typing import Any

import dagster as dg

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.defs import checks
from stoxx_assets.defs.assets.results import check_specs, partitioned_spec
from stoxx_assets.defs.event_log import one_event_for_the_range
from stoxx_assets.defs.metadata import outcome_metadata
from stoxx_assets.defs.partitions import Context, is_backfill_from_the_start, requested_days
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import CheckError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.findings import BlockedError
from stoxx_assets.pipeline.loading.arrival import as_far_as_prices_go
from stoxx_assets.pipeline.materialize import materialize
from stoxx_assets.pipeline.outcome import Outcome
from stoxx_assets.pipeline.stages.stage import Cadence, Stage

# The store has one writer.
POOL = "store"

Results = Iterator[dg.MaterializeResult[Any] | dg.AssetCheckResult]


def days_of_run(
    context: Context, home: Home, cadence: Cadence, partitions: dg.PartitionsDefinition, observer: Observer
) -> DateRange:
    days = requested_days(context, cadence)
    return as_far_as_prices_go(home, days, observer) if is_backfill_from_the_start(context, partitions) else days


def stage_assets(stages: Sequence[Stage], partitions: dg.TimeWindowPartitionsDefinition) -> dg.AssetsDefinition:
    """The assets of stages that one op calculates together. Any of them can be materialized alone."""
    name = stages[0].name if len(stages) == 1 else f"{stages[0].cadence.name.lower()}_results"

    @dg.multi_asset(
        name=name,
        specs=[partitioned_spec(stage, partitions) for stage in stages],
        check_specs=[spec for stage in stages for spec in check_specs(stage)],
        backfill_policy=dg.BackfillPolicy.single_run(),
        can_subset=True,
        pool=POOL,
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
