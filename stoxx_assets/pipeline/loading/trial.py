"""Calculates with changed inputs before they are stored, so that those that fail leave the store as it is."""

from collections.abc import Mapping, Sequence
from datetime import date

import polars as pl

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.home import Home
from stoxx_assets.pipeline.assignments import assign
from stoxx_assets.pipeline.materialize import StageError, calculate_rows, passes
from stoxx_assets.pipeline.plan import stages_of
from stoxx_assets.pipeline.stages.levels import DIVISORS_STAGE
from stoxx_assets.pipeline.stages.stage import Cadence, weekday_on_or_before
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.record.approval import require_approval
from stoxx_assets.record.history import PUBLISHED_TABLES
from stoxx_assets.record.input_changes import InputChange
from stoxx_assets.store.progress import Progress, progress_by_asset
from stoxx_assets.store.session import Session
from stoxx_assets.store.staging import trial
from stoxx_assets.tables.inputs import COMPOSITIONS, PRICES
from stoxx_assets.tables.table import Table


def try_changes(home: Home, session: Session, changes: Sequence[InputChange], *, needs_approval: bool) -> None:
    """Raises if the changed inputs cannot be calculated, or if they restate published days without approval.

    That is tried where they affect days that are calculated, and where they list a member that may have no price.
    A gap on any other day stops the stage that meets it.
    """
    stored_home, progress = StoredHome(home, session, Observer(), "trial"), progress_by_asset(session)
    first = min(change.first_affected for change in changes)
    if not (progress.get(DIVISORS_STAGE.name, Progress()).is_outdated or _may_lack_a_price(stored_home, first)):
        return
    published = {
        table: DateRange(first, progress.get(table.name, Progress()).stored_through)
        for table in PUBLISHED_TABLES
        if needs_approval
    }
    new_rows = calculate_on_trial(home, session, published)
    require_approval(home, changes, {one: (session.read(one, days), new_rows[one]) for one, days in published.items()})


def calculate_on_trial(home: Home, session: Session, wanted: Mapping[Table, DateRange]) -> dict[Table, pl.DataFrame]:
    """Calculates the missing and outdated days up to the divisors, and the wanted tables, whose rows it returns."""
    daily = stages_of(Cadence.DAILY)
    stages = [*daily[: daily.index(DIVISORS_STAGE) + 1], *(stage for stage in daily if stage.table in wanted)]
    progress = progress_by_asset(session)
    # A blocked run leaves some stages ahead of others. On trial, all start from the last day that all have.
    chained = {stage.name: progress.get(stage.name, Progress()) for stage in stages if stage.is_chained}
    valid, stored = zip(*chained.values(), strict=True)
    progress |= dict.fromkeys(chained, Progress(min(valid), max(stored)))
    with trial(session) as scratch:
        on_trial = StoredHome(home, scratch, Observer(), "trial")
        last = weekday_on_or_before(on_trial.history.last)
        try:
            for together in passes(assign(on_trial, stages, DateRange(last, last), progress)):
                calculate_rows(on_trial, together, is_trial=True)
        except StageError as failure:
            raise failure.error from None
        return {table: scratch.read(table, days) for table, days in wanted.items()}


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
