"""Levels and points as they stood at an earlier time."""

import json
from collections.abc import Collection, Mapping
from datetime import date, datetime
from typing import NamedTuple

import polars as pl

from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.store.session import Session
from stoxx_assets.tables.bookkeeping import UNWEIGHED_DAYS
from stoxx_assets.tables.operations import PUBLICATIONS, RESTATEMENTS
from stoxx_assets.tables.points import DISTRIBUTION_POINTS, DIVIDEND_POINTS
from stoxx_assets.tables.results import INDEX_LEVELS
from stoxx_assets.tables.table import Table

PUBLISHED_TABLES = (INDEX_LEVELS, DIVIDEND_POINTS, DISTRIBUTION_POINTS)


class Published(NamedTuple):
    """When a table was published, and up to which day."""

    published_at: datetime
    through: date
    behind: dict[str, date]
    """The last day of each index that lagged or was outdated."""


def last_publication(
    session: Session, table: Table, up_to: datetime, index_ids: Collection[str] = ()
) -> Published | None:
    """The last one in which none of these indices was behind."""
    rows = session.read(PUBLICATIONS, table_name=table.name).filter(pl.col("published_at") <= up_to)
    for published_at, _, through, text in rows.sort("published_at").reverse().iter_rows():
        behind = {index_id: date.fromisoformat(day) for index_id, day in json.loads(text or "{}").items()}
        if behind.keys().isdisjoint(index_ids):
            return Published(published_at, through, behind)
    return None


def up_to_own_days(rows: pl.DataFrame, last_days: Mapping[str, date]) -> pl.DataFrame:
    """The rows without those after their index's last day, if it has one."""
    last = pl.col("index_id").replace_strict(dict(last_days), default=date.max, return_dtype=pl.Date)
    return rows.filter(pl.col("date") <= last) if last_days else rows


def as_published_at(
    session: Session, table: Table, moment: datetime, period: DateRange, **matches: str
) -> pl.DataFrame:
    """Today's rows up to the day that was then the last, with each later restatement undone. Times are UTC."""
    publication = last_publication(session, table, moment)
    if publication is None:
        return table.empty()
    period = DateRange(period.first, min(period.last, publication.through))
    restated = session.read(RESTATEMENTS, period, (), table_name=table.name, **matches)
    first_changes = restated.filter(pl.col("restated_at") > moment).sort("restated_at").unique(table.key, keep="first")
    old = first_changes.drop_nulls("old_level").select(
        pl.col(name if name in table.key else f"old_{name}").alias(name) for name in table.names
    )
    unchanged = session.read(table, period, (), **matches).join(first_changes, on=table.key, how="anti")
    return up_to_own_days(pl.concat([unchanged, old]), publication.behind).sort(table.key)


def unweighed_through(session: Session) -> dict[str, date]:
    """For each index of a migrated home, the last day that it published before findings were weighed."""
    return dict(session.read(UNWEIGHED_DAYS).iter_rows())
