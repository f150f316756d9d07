"""The op that materializes result assets by running their stages."""

from collections.abc import Sequence

import dagster as dg

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.defs.assets.backfills import complete_backfill
from stoxx_assets.defs.assets.inputs import POOL, load
from stoxx_assets.defs.assets.reporting import Results, loaded_on_the_way, reported
from stoxx_assets.defs.assets.results import asset_spec
from stoxx_assets.defs.checks import check_specs
from stoxx_assets.defs.partitions import Context, requested_days
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.defs.tags import DAYS_TAG, INDICES_TAG
from stoxx_assets.pipeline.assignments import Request
from stoxx_assets.pipeline.loading.arrival import as_far_as_prices_go
from stoxx_assets.pipeline.loading.digests import changed_tables
from stoxx_assets.pipeline.materialize import Materialization, Outcome
from stoxx_assets.pipeline.stages.stage import Cadence, Stage
from stoxx_assets.record.holds import note_refusal
from stoxx_assets.store.backends import store_of


def stage_assets(home: HomeResource, stages: Sequence[Stage]) -> dg.AssetsDefinition:
    """The assets of one cadence, which one op calculates. Any of them can be materialized alone."""
    name = f"{stages[0].cadence.name.lower()}_results"

    @dg.multi_asset(
        name=home.name(name),
        specs=[asset_spec(home, stage) for stage in stages],
        check_specs=[spec for stage in stages for spec in check_specs(home, stage.name)],
        backfill_policy=dg.BackfillPolicy.single_run(),
        can_subset=True,
        pool=home.name(POOL),
    )
    def assets(context: dg.AssetExecutionContext) -> Results:
        selected, outcome = selected_stages(context, home, stages), Outcome()

        def work(observer: Observer) -> None:
            if selected and (request := request_of(context, home, selected, observer)):
                Materialization(home.home, request, observer, outcome).run(selected)
                if stages[0].cadence is Cadence.DAILY:
                    complete_backfill(context, home, request, observer, outcome)
                outcome.raise_holds()

        yield from reported(context, home, name, outcome, work)

    return assets


def selected_stages(context: Context, home: HomeResource, stages: Sequence[Stage]) -> list[Stage]:
    return [stage for stage in stages if home.key(stage.name) in context.selected_asset_keys]


def request_of(context: Context, home: HomeResource, stages: Sequence[Stage], observer: Observer) -> Request | None:
    """What the run asks for, or None if none of its days has prices yet. Files that have changed are loaded first."""
    tags = context.run.tags
    if DAYS_TAG not in tags:
        if changed_tables(home.home, store_of(home.home)):
            load(home.home, observer)
            loaded_on_the_way(context, home)
        note_refusal(home.home, None)
    days = as_far_as_prices_go(home.home, requested_days(tags, stages[0].cadence), stages[0].cadence, observer)
    index_ids = tuple(filter(None, map(str.strip, tags.get(INDICES_TAG, "").split(","))))
    return days and Request(days, index_ids, only_due=tags.get(DAYS_TAG) == "due")
