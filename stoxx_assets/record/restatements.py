"""The record of what was published when (Calculation Guide 12): old and new values, the cause and the time."""

import json
from datetime import date, datetime

import polars as pl

from stoxx_assets import clock
from stoxx_assets.alerts.alert import Alert
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.record.history import PUBLISHED_TABLES, last_publication, up_to_own_days
from stoxx_assets.store.progress import progress_by_index
from stoxx_assets.store.session import Session
from stoxx_assets.tables.operations import INPUT_CHANGES, PUBLICATIONS, RESTATEMENTS
from stoxx_assets.tables.table import Table


def value_changes(table: Table, old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """The rows that differ, with `old_` and `new_` columns. One side is empty for a row that came or went."""
    values = [name for name in table.names if name not in table.key]
    old, new = (rows.rename({name: f"{age}_{name}" for name in values}) for age, rows in (("old", old), ("new", new)))
    differs = pl.any_horizontal(pl.col(f"old_{name}").ne_missing(pl.col(f"new_{name}")) for name in values)
    return old.join(new, on=table.key, how="full", coalesce=True).filter(differs).sort(table.key)


def record_publication(session: Session, table: Table, through: date = date.min) -> None:
    """Notes how far a published table now goes, by its indices' progress. `through` serves if there is none."""
    if table in PUBLISHED_TABLES:
        progress = progress_by_index(session).get(table.name, {})
        through = max((one.stored_through for one in progress.values()), default=through)
        behind = {
            name: str(one.stored_through) for name, one in sorted(progress.items()) if one.valid_through < through
        }
        row = (clock.now().replace(tzinfo=None), table.name, through, json.dumps(behind) if behind else None)
        session.append(PUBLICATIONS, pl.DataFrame([row], PUBLICATIONS.schema, orient="row"))


class Restatement:
    """Keeps a published table's rows before a range is replaced, and records the differences after. Others pass."""

    def __init__(self, session: Session, table: Table, replaced: DateRange) -> None:
        self._session, self._table, self._replaced = session, table, replaced
        self._old = session.read(table, replaced) if table in PUBLISHED_TABLES else None

    def record(self, observer: Observer, group: str) -> None:
        """Stores and alerts what has changed, before progress moves on. Each `group` of indices has its own alert."""
        if self._old is None:
            return
        session, table, now = self._session, self._table, clock.now().replace(tzinfo=None)
        published = {name: one.stored_through for name, one in progress_by_index(session).get(table.name, {}).items()}
        days = self._replaced._replace(last=min(self._replaced.last, max(published.values(), default=date.min)))
        changes = value_changes(table, self._old, up_to_own_days(session.read(table, days), published))
        if changes.height:
            causes = self._causes(now, set(changes["index_id"]))
            cause = "; ".join(causes["description"]) or "a recalculation with unchanged inputs"
            rows = changes.with_columns(restated_at=now, table_name=pl.lit(table.name), cause=pl.lit(cause))
            if (altered := changes.drop_nulls("old_level")).height:
                summary = f"{restatement_summary(table.name, altered)} Cause: {cause}"
                observer.warn(f"Restated: {summary}")
                # Levels and points that change for one cause are one problem.
                changed_at = causes["stored_at"][-1] if causes.height else now
                observer.alert([_alert(f"restated:{changed_at}{group}", summary, table)])
            session.append(RESTATEMENTS, pl.concat([RESTATEMENTS.empty(), rows], how="diagonal"))

    def _causes(self, now: datetime, index_ids: set[str]) -> pl.DataFrame:
        changes = self._session.read(INPUT_CHANGES).sort(INPUT_CHANGES.key)
        publication = last_publication(self._session, self._table, now, index_ids)
        return changes.filter(pl.col("stored_at") > publication.published_at) if publication else changes


def _alert(key: str, summary: str, table: Table) -> Alert:
    remedy = "Tell those who used the old values. `stoxx export HOME restatements` lists old and new ones."
    return Alert(key, "restatement", "warn", f"Published days were restated. {summary}", table.name, remedy)


def restatement_summary(table_name: str, changes: pl.DataFrame) -> str:
    days = DateRange(*changes["date"].sort().gather([0, -1]))
    indices = ", ".join(changes["index_id"].unique().sort())
    text = f"{changes.height:,} row(s) of {table_name} change for {indices}, {days}."
    both = changes.drop_nulls(["old_level", "new_level"])
    if both.height:
        size = (pl.col("new_level") - pl.col("old_level")).abs()
        row = both.sort(size, descending=True, maintain_order=True).row(0, named=True)
        text += " The largest change is from {old_level} to {new_level}, for {index_id} on {date}.".format_map(row)
    return text
