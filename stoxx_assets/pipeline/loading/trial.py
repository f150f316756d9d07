"""Calculates with changed inputs before they are stored, so that those that serve no index leave the store as it is."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date

import polars as pl

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import InputError, Problem
from stoxx_assets.home import Home
from stoxx_assets.pipeline.assignments import Request, assign
from stoxx_assets.pipeline.cohorts import with_ancestors
from stoxx_assets.pipeline.faults import GapsError
from stoxx_assets.pipeline.passes import StageError, calculate_rows, passes
from stoxx_assets.pipeline.plan import stages_of
from stoxx_assets.pipeline.stages.levels import DIVISORS_STAGE
from stoxx_assets.pipeline.stages.stage import Cadence, weekday_on_or_before
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.record.approval import ApprovalNeededError, holds_for_approval
from stoxx_assets.record.decisions import decided
from stoxx_assets.record.history import PUBLISHED_TABLES
from stoxx_assets.record.holds import Hold, earliest_by_index, record_holds, stored_holds, with_dependants
from stoxx_assets.record.input_changes import InputChange
from stoxx_assets.settings.definition import definitions_of
from stoxx_assets.store.progress import Progress, outdated_from, progress_by_asset
from stoxx_assets.store.session import Session
from stoxx_assets.store.staging import trial
from stoxx_assets.tables.inputs import COMPOSITIONS, INDEX_DEFINITIONS, PRICES
from stoxx_assets.tables.results import INDEX_LEVELS
from stoxx_assets.tables.table import Table

Rows = dict[Table, pl.DataFrame]


def try_changes(home: Home, session: Session, changes: Sequence[InputChange], *, needs_approval: bool) -> None:
    """Holds back the indices whose published days would change without approval. Raises if no index could go on.

    The inputs are tried where they affect days that are calculated, and where they list a member that may have no
    price. A gap on any other day holds back its indices when a stage meets it.
    """
    stored_home, outdated = StoredHome(home, session, Observer(), "trial"), outdated_from(session)
    first = min((change.first_affected for change in changes), default=date.max)
    earlier = stored_holds(session, kind="approval")
    record_holds(session, [], kind="approval")
    if not (DIVISORS_STAGE.name in outdated or _may_lack_a_price(stored_home, first)):
        return
    published = {
        table: DateRange(outdated[table.name], date.max)
        for table in PUBLISHED_TABLES
        if needs_approval and table.name in outdated
    }
    attempt = _Trial(stored_home, published)
    new_rows = attempt.rows()
    if attempt.problems and (attempt.standing_still >= attempt.index_ids or attempt.may_have_a_wrong_id):
        raise InputError(attempt.problems)
    is_renewed = ~pl.col("index_id").is_in(list(attempt.standing_still))
    old_rows = {table: session.read(table, days).filter(is_renewed) for table, days in published.items()}
    holds = holds_for_approval(changes, {table: (old_rows[table], new_rows[table]) for table in published})
    if holds and holds[0].restatement_id not in decided(home, "approved"):
        # Later days' files must not take the place of the cause.
        known = {hold.restatement_id: hold.cause for hold in earlier}
        holds = [replace(hold, cause=known.get(hold.restatement_id, hold.cause)) for hold in holds]
        waiting = {hold.index_id for hold in with_dependants(holds, stored_home.indices)}
        # Any index's calculation would take the rows of a removed one with it.
        if waiting | attempt.standing_still >= attempt.index_ids or waiting - attempt.index_ids:
            raise ApprovalNeededError(holds)
        record_holds(session, holds, kind="approval")


class _Trial:
    """Calculates each index as far as the next run will."""

    def __init__(self, stored_home: StoredHome, wanted: Mapping[Table, DateRange]) -> None:
        self._stored_home, self._wanted = stored_home, wanted
        session = stored_home.session
        self._last_level = dict(session.extents(INDEX_LEVELS, "index_id").select("index_id", "last").iter_rows())
        self._holds = stored_holds(session, kind="definition")
        self.index_ids = {index.id for index in stored_home.indices}
        self.problems: list[Problem] = []

    @property
    def standing_still(self) -> set[str]:
        """The indices with a fault on a day that is published, or on their first. They get no rows at all."""
        held = self._held
        return {
            index.id
            for index in self._stored_home.indices
            if index.id in held and held[index.id].day <= self._last_level.get(index.id, index.base_date)
        }

    @property
    def may_have_a_wrong_id(self) -> bool:
        """Whether a published index would be removed while a new one cannot be calculated at all."""
        published = self._last_level.keys()
        return bool(published - self.index_ids and self.standing_still - published)

    def rows(self) -> Rows:
        home, session, parts = self._stored_home.home, self._stored_home.session, list[Rows]()
        waiting = self.index_ids - self.standing_still
        while waiting:
            limit_of = dict.fromkeys(waiting, date.max) | {name: one.last_sound_day for name, one in self._held.items()}
            limit = max(limit_of[name] for name in waiting)
            index_ids = sorted(name for name in waiting if limit_of[name] == limit)
            try:
                parts.append(calculate_on_trial(home, session, self._wanted, index_ids, limit))
                waiting -= set(index_ids)
            except GapsError as error:
                self.problems += error.problems
                self._holds += error.holds(DIVISORS_STAGE.name)
                waiting -= self.standing_still
        return {table: pl.concat([table.empty(), *(part[table] for part in parts)]) for table in self._wanted}

    @property
    def _held(self) -> dict[str, Hold]:
        return earliest_by_index(with_dependants(self._holds, self._stored_home.indices))


def calculate_on_trial(
    home: Home,
    session: Session,
    wanted: Mapping[Table, DateRange],
    index_ids: Collection[str] = (),
    limit: date = date.max,
) -> Rows:
    """Calculates the missing and outdated days up to the divisors, and the wanted tables, whose rows it returns."""
    daily = stages_of(Cadence.DAILY)
    stages = [*daily[: daily.index(DIVISORS_STAGE) + 1], *(stage for stage in daily if stage.table in wanted)]
    with trial(session) as scratch:
        family = with_ancestors(index_ids, definitions_of(session.read(INDEX_DEFINITIONS)))
        on_trial = StoredHome(home, scratch, Observer(), "trial", family)
        last = weekday_on_or_before(min(on_trial.history.last, limit))
        progress = progress_by_asset(session, family)
        # Some stages may be ahead of others. On trial, all start from the last day that all have.
        chained = [stage.name for stage in stages if stage.is_chained]
        valid, stored = zip(*(progress.get(name, Progress()) for name in chained), strict=True)
        progress |= dict.fromkeys(chained, Progress(min(valid), min(max(stored), limit)))
        try:
            for together in passes(assign(on_trial, stages, Request(DateRange(last, last)), progress)):
                calculate_rows(on_trial, together, is_trial=True)
        except StageError as failure:
            raise failure.error from None
        return {table: scratch.read(table, days, index_id=list(index_ids)) for table, days in wanted.items()}


def _may_lack_a_price(stored_home: StoredHome, first: date) -> bool:
    """Whether a list from that day on has a security whose first price is not before it joins, or its base date."""
    session, base_dates = stored_home.session, {index.id: index.base_date for index in stored_home.indices}
    columns = ("effective_date", "index_id", "security_id")
    listed = session.read(COMPOSITIONS, DateRange(first, stored_home.history.last), columns, index_id=list(base_dates))
    if listed.is_empty():
        return False
    base_date = pl.col("index_id").replace_strict(base_dates, return_dtype=pl.Date)
    is_priced = (pl.col("first") < pl.col("effective_date")) | (pl.col("first") <= base_date)
    listed = listed.join(session.extents(PRICES, "security_id"), on="security_id", how="left")
    return not listed.select(is_priced.fill_null(False).all()).item()
