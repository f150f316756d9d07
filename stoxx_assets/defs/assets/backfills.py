"""Completes a backfill that goes beyond the last price, such as the UI's "Materialize all"."""

import dagster as dg

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.defs.partitions import Context, requested_days
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.defs.summaries import file_summary
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.pipeline.assignments import Request
from stoxx_assets.pipeline.materialize import Materialization, Outcome
from stoxx_assets.pipeline.plan import stages_of
from stoxx_assets.pipeline.stages.stage import Cadence
from stoxx_assets.publishing.assets import FILE_ASSETS

_BACKFILL_TAG = "dagster/backfill"


def complete_backfill(
    context: Context, home: HomeResource, request: Request, observer: Observer, outcome: Outcome
) -> None:
    """After the daily assets, does the backfill's others. Dagster would wait for the missing days, and skip them."""
    tags = context.run.tags
    if _BACKFILL_TAG not in tags or request.days.last == requested_days(tags, Cadence.DAILY).last:
        return
    backfill = context.instance.get_backfill(tags[_BACKFILL_TAG])
    selected = set(backfill.asset_selection or ()) if backfill else set()
    for cadence in (Cadence.QUARTERLY, Cadence.MONTHLY):
        if stages := [stage for stage in stages_of(cadence) if home.key(stage.name) in selected]:
            days = DateRange(cadence.first_day(request.days.first), request.days.last)
            Materialization(home.home, Request(days, request.index_ids), observer, outcome).run(stages)
    for files in (files for files in FILE_ASSETS if home.key(files.name) in selected):
        metadata = file_summary(home.home, files.write(home.home, observer))
        context.log_event(dg.AssetMaterialization(home.key(files.name), metadata=metadata))
