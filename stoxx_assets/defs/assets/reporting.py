"""Tells Dagster what an op has stored: exactly those partitions, and each check as the store now has it."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from typing import Any

import dagster as dg

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.defs.catching_up import report_inputs, stage_tags
from stoxx_assets.defs.checks import check_results
from stoxx_assets.defs.event_log import Reporter, one_event_for_the_range
from stoxx_assets.defs.partitions import Context, partition_keys, requested_days
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.defs.stored_state import StoredState
from stoxx_assets.defs.summaries import input_summary, stage_summary
from stoxx_assets.defs.tags import FIRST_PARTITION_TAG
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import StoreError, StoxxError
from stoxx_assets.pipeline.loading.load import STORED_TABLES
from stoxx_assets.pipeline.materialize import Outcome
from stoxx_assets.pipeline.plan import STAGES
from stoxx_assets.pipeline.stages.stage import Stage
from stoxx_assets.store.backends import store_of

Results = Iterator[dg.MaterializeResult[Any] | dg.AssetCheckResult]


def reported(
    context: Context,
    home: HomeResource,
    name: str,
    outcome: Outcome,
    work: Callable[[Observer], None],
    *,
    has_outputs: bool = True,
) -> Results:
    """Does an op's work in its turn, and reports the outcome that it fills, also if it fails.

    An op within a graph, whose outputs are not the assets, reports only if it fails.
    """
    with home.turn(context, name) as observer:
        try:
            work(observer)
        except Exception as error:
            try:
                if not isinstance(error, StoreError):
                    yield from _Report(context, home, outcome, error, has_outputs).results()
            except StoxxError as later:
                observer.warn(f"The UI is brought up to date by the next update: {later}")
            raise
        if has_outputs:
            yield from _Report(context, home, outcome, None, has_outputs).results()


def loaded_on_the_way(context: Context, home: HomeResource) -> None:
    """Reports the input tables, which an op of other assets has had to load."""
    with store_of(home.home).reading() as session:
        report_inputs(_reporter(context), home, session, StoredState.read(home.home, session), STORED_TABLES)


def _reporter(context: Context) -> Reporter:
    return Reporter(context.instance, context.log_event, context.run.run_id)  # type: ignore[arg-type]


class _Report:
    def __init__(
        self, context: Context, home: HomeResource, outcome: Outcome, error: Exception | None, has_outputs: bool
    ) -> None:
        self._context, self._home, self._outcome, self._error = context, home, outcome, error
        self._reporter, self._store = _reporter(context), store_of(home.home)
        self._own_assets = context.selected_asset_keys if has_outputs else set()
        self._own_checks = context.selected_asset_check_keys if has_outputs else set()

    def results(self) -> Results:
        state = StoredState.empty()
        if self._store.exists():
            with self._store.reading() as session:
                state = StoredState.read(self._home.home, session)
            yield from self._inputs(state)
            yield from self._stages(state)
        yield from self._checks(state)

    def _inputs(self, state: StoredState) -> Results:
        own = [name for name in STORED_TABLES if self._home.key(name) in self._own_assets]
        if self._error or not own:
            return
        with self._store.reading() as session:
            summaries = {name: input_summary(session, STORED_TABLES[name]) for name in own}
        for name in own:
            version = dg.DataVersion(state.input_versions[name])
            yield dg.MaterializeResult(asset_key=self._home.key(name), metadata=summaries[name], data_version=version)

    def _stages(self, state: StoredState) -> Results:
        """A failed run turns every partition red that it does not report, so it also answers for its other ops."""
        context, home = self._context, self._home
        planned = context.job_def.asset_layer.executable_asset_keys if self._error else self._own_assets
        days_of = {}
        for stage in STAGES:
            asked = [requested_days(context.run.tags, stage.cadence)] if home.key(stage.name) in planned else []
            if not (ranges := [*asked, *filter(None, [self._outcome.written.get(stage.name)])]):
                continue
            firsts, lasts = zip(*ranges, strict=True)
            days = DateRange(min(firsts), min(max(lasts), state.valid_days(stage).last))
            if state.partitions(stage, days):
                days_of[stage] = days
        if days_of:
            with self._store.reading() as session:
                summaries = {one: stage_summary(session, one, days, state.holds) for one, days in days_of.items()}
        for stage, days in days_of.items():
            yield from self._partitions(
                stage, state.partitions(stage, days), state.data_version(stage, days.last), summaries[stage]
            )

    def _partitions(self, stage: Stage, stored: Sequence[str], version: str, summary: dict[str, Any]) -> Results:
        """An output stands for all requested partitions, so there is one only if the store has them all."""
        context, key = self._context, self._home.key(stage.name)
        asked = partition_keys(stage.cadence, requested_days(context.run.tags, stage.cadence))
        tags = stage_tags(self._reporter, self._home, stage, version)
        if not (key in self._own_assets and asked and stored[0] <= asked[0] and asked[-1] <= stored[-1]):
            self._reporter.materialized(key, stored, summary, tags)
            return
        later = [partition for partition in stored if partition > asked[-1]]
        self._reporter.materialized(key, [partition for partition in stored if partition < asked[0]], {}, tags)
        with one_event_for_the_range(context, key, asked):
            metadata = {} if later else summary
            yield dg.MaterializeResult(
                asset_key=key, metadata=metadata, data_version=dg.DataVersion(version), tags=tags
            )
        self._reporter.materialized(key, later, summary, tags)

    def _checks(self, state: StoredState) -> Results:
        context = self._context
        launched_from = date.fromisoformat(context.run.tags.get(FIRST_PARTITION_TAG, str(date.min)))
        results = check_results(self._home, state, max(launched_from, self._home.first_partition), self._error)
        own = [key for key in sorted(self._own_checks) if key in results]
        # Dagster fails an op for an error among its results, though that may concern other indices or days.
        outputs = [key for key in own if self._error or not _is_error(results[key])]
        yield from (results[key] for key in outputs)
        others = {key: result for key, result in results.items() if key not in outputs}
        if not self._error:
            # The run's later ops report their own.
            planned = context.job_def.asset_layer.asset_graph.asset_check_keys
            others = {key: result for key, result in others.items() if key in own or key not in planned}
        for key in self._reporter.shown_otherwise(others):
            self._reporter.checked(key, others[key])


def _is_error(result: dg.AssetCheckResult) -> bool:
    return not result.passed and result.severity is dg.AssetCheckSeverity.ERROR
