"""Makes a Dagster instance show what the store holds, after changes that none of its runs has reported."""

from collections.abc import Iterable
from datetime import UTC, date

import dagster as dg

from stoxx_assets.defs.checks import check_results
from stoxx_assets.defs.event_log import Reporter, data_version_of
from stoxx_assets.defs.partitions import partition_keys
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.defs.stored_state import StoredState
from stoxx_assets.defs.summaries import input_summary, stage_summary
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.pipeline.loading.load import STORED_TABLES
from stoxx_assets.pipeline.plan import STAGES
from stoxx_assets.pipeline.stages.stage import Stage
from stoxx_assets.publishing.assets import FILE_ASSETS
from stoxx_assets.store.backends import store_of
from stoxx_assets.store.session import Session
from stoxx_assets.store.turns import taking_turns
from stoxx_assets.tables.facts import FACT_TABLES, SCHEDULED_CHANGES
from stoxx_assets.tables.inputs import PRICES


def catch_up(home: HomeResource, instance: dg.DagsterInstance, first_partition: date = date.min) -> None:
    """Reports the partitions and checks that the instance lacks or has wrong. `first_partition` is the UI's."""
    if not (store := store_of(home.home)).exists():
        return
    reporter = Reporter(instance, instance.report_runless_asset_event)
    with taking_turns(home.home, home.observer.warn), store.reading() as session:
        state, compared = StoredState.read(home.home, session), home.last_report.state_of(session)
        shown = {name: data_version_of(reporter.latest(home.key(name))) for name in STORED_TABLES}
        report_inputs(reporter, home, session, state, [one for one in shown if shown[one] != state.input_versions[one]])
        some_failed = bool(instance.get_run_ids(dg.RunsFilter(statuses=[dg.DagsterRunStatus.FAILURE]), limit=1))
        for stage in STAGES:
            _catch_up_stage(reporter, home, session, state, stage, some_failed=some_failed)
        for files in (files for files in FILE_ASSETS if not reporter.latest(home.key(files.name))):
            if home.home.published.exists() and not files.is_due(home.home, session):
                tags = reporter.provenance("first", [home.key(stage.name) for stage in files.upstream])
                reporter.log(dg.AssetMaterialization(home.key(files.name), tags=tags))
        results = check_results(home, state, max(first_partition, home.first_partition))
        for key in reporter.shown_otherwise(results):
            reporter.checked(key, results[key])
        home.last_report.save(compared)


def _catch_up_stage(
    reporter: Reporter, home: HomeResource, session: Session, state: StoredState, stage: Stage, *, some_failed: bool
) -> None:
    key, days = home.key(stage.name), state.valid_days(stage)
    shown = reporter.instance.get_materialized_partitions(key)
    if any(partition > str(state.last_stored_day(stage)) for partition in shown):
        # Dagster cannot take back single partitions.
        reporter.instance.wipe_assets([key])
        shown = set()
    if not (valid := partition_keys(stage.cadence, days)):
        return
    version = state.data_version(stage, days.last)
    if some_failed:
        shown -= reporter.failed_partitions(key)
    if (last := reporter.latest(key, valid[-1])) and data_version_of(last) != version:
        # A run that another instance has recorded, such as `stoxx run` beside a host project, has changed days.
        since = (day for at, day in state.changes_behind(stage) if at.replace(tzinfo=UTC).timestamp() > last.timestamp)
        shown.difference_update(
            state.partitions(stage, DateRange(min(since, default=days.last), days.last)), valid[-1:]
        )
    if missing := [partition for partition in valid if partition not in shown]:
        first, last_day = (
            date.fromisoformat(missing[0]),
            days.last if missing[-1] == valid[-1] else _end_of(valid, missing[-1]),
        )
        summary = stage_summary(session, stage, DateRange(first, last_day), state.holds)
        reporter.materialized(
            key, missing, summary, stage_tags(reporter, home, stage, state.data_version(stage, last_day))
        )


def _end_of(partitions: list[str], partition: str) -> date:
    """The last day of a partition that another follows."""
    return date.fromordinal(date.fromisoformat(partitions[partitions.index(partition) + 1]).toordinal() - 1)


def report_inputs(
    reporter: Reporter, home: HomeResource, session: Session, state: StoredState, names: Iterable[str]
) -> None:
    for name in names:
        tags = reporter.provenance(state.input_versions[name], [home.key(one) for one in sources_of(name)])
        reporter.log(
            dg.AssetMaterialization(home.key(name), metadata=input_summary(session, STORED_TABLES[name]), tags=tags)
        )


def sources_of(input_table: str) -> list[str]:
    """The input tables from which another is derived."""
    return [table.name for table in (*FACT_TABLES, PRICES) if input_table == SCHEDULED_CHANGES.name]


def stage_tags(reporter: Reporter, home: HomeResource, stage: Stage, data_version: str) -> dict[str, str]:
    return reporter.provenance(data_version, [home.key(upstream.name) for upstream in stage.upstream])
