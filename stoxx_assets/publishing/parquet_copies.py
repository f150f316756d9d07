"""Parquet copies of the result tables, which analysts can read without locking the store."""

import re
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from functools import partial
from itertools import chain

import polars as pl

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.calculation.tables import after
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.home import Home
from stoxx_assets.pipeline.loading.spool import ROWS_AT_ONCE
from stoxx_assets.pipeline.plan import STAGES
from stoxx_assets.publishing.file_asset import FileAsset, Summary, can_publish
from stoxx_assets.publishing.manifest import FileSet, Manifest
from stoxx_assets.publishing.parquet_files import write_parquet
from stoxx_assets.publishing.versions import Versions, store_version
from stoxx_assets.reports.files import replacing
from stoxx_assets.store.backends import store_of
from stoxx_assets.store.progress import Progress, leading_progress
from stoxx_assets.store.session import Session
from stoxx_assets.tables.results import INDEX_LEVELS
from stoxx_assets.tables.table import Table

NAME = "parquet_copies"

_FILES = FileSet(NAME, ("tables/*",), re.compile(r"\w+_[0-9]{4}\.parquet"))


def is_due(home: Home, session: Session) -> bool:
    manifest = Manifest(home, _FILES, store_version(session))
    return manifest.is_due and can_publish(session, manifest)


def write_copies(home: Home, observer: Observer) -> Summary:
    """Writes one file for each table and year. Days whose levels have not passed the checks are left out."""
    written = 0
    with store_of(home).reading() as session:
        if can_publish(session, manifest := Manifest(home, _FILES, store_version(session))):
            versions, progress_of = Versions(session), leading_progress(session)
            levels = progress_of.get(INDEX_LEVELS.name, Progress())
            for done, stage in enumerate(STAGES):
                observer.advance(NAME, done / len(STAGES))
                if not (progress := progress_of.get(stage.name, Progress())).is_outdated:
                    through = min(progress.valid_through, levels.valid_through)
                    for table in stage.written_tables:
                        written += _copy(session, manifest, partial(versions.rows_up_to, stage), table, through)
            manifest.save(observer)
    observer.advance(NAME, 1)
    return {"files_written": written}


def _copy(session: Session, manifest: Manifest, made_from: Callable[[date], str], table: Table, through: date) -> int:
    """Brings one table's files up to a day, and returns how many it has written."""
    prefix, written = f"tables/{table.name}/{table.name}_", 0
    if through > date.min:
        (manifest.folder / prefix).parent.mkdir(parents=True, exist_ok=True)
    first = session.extent(table, DateRange(date.min, through)).first
    years = {f"{prefix}{year}.parquet": year for year in (range(first.year, through.year + 1) if first else ())}
    for name in manifest.names.difference(years):
        if name.startswith(prefix):
            manifest.delete(name)
    for name, year in years.items():
        days = DateRange(date(year, 1, 1), min(date(year, 12, 31), through))
        if not manifest.holds(name, made_from(days.last)):
            written += _write_year(session, manifest, made_from, table, name, days)
    return written


def _write_year(
    session: Session, manifest: Manifest, made_from: Callable[[date], str], table: Table, name: str, days: DateRange
) -> bool:
    """Writes one file, and returns whether there were rows to write."""
    path, end = manifest.folder / name, manifest.holds_up_to(name, made_from)
    # Each day adds a row group, and many small ones are slow to read. So each month starts with a whole file.
    if end and days.last.replace(day=1) <= end < days.last:
        new_days, earlier = after(end, days.last), path
    else:
        new_days, earlier = days, None
    parts = _in_key_order(session, table, new_days)
    if (rows := next(parts, None)) is not None:
        with replacing(path) as draft:
            write_parquet(chain([rows], parts), rows.schema, draft, earlier)
    if rows is None and not earlier:
        manifest.delete(name, made_from(days.last))
    else:
        manifest.record(name, made_from(days.last), str(days.last))
    return rows is not None


def _in_key_order(session: Session, table: Table, days: DateRange) -> Iterator[pl.DataFrame]:
    """Yields the rows in parts. The days are halved until their rows are few enough to hold."""
    count, first, last = session.extent(table, days)
    if not (first and last):
        return
    if count > ROWS_AT_ONCE and first < last:
        middle = first + (last - first) // 2
        yield from _in_key_order(session, table, DateRange(first, middle))
        yield from _in_key_order(session, table, DateRange(middle + timedelta(days=1), last))
        return
    rows, order = session.read(table, DateRange(first, last)), table.names if table.repeats else table.key
    # Stages write one index after another, each in order, so sorting the dates is mostly enough.
    rows = rows if rows["date"].is_sorted() else rows.sort("date", maintain_order=True)
    yield rows if rows.is_sorted(order) else rows.sort(order)


PARQUET_COPIES_ASSET = FileAsset(
    NAME,
    "One file per result table and year under `published/tables`, for reading without locking the store.",
    "parquet",
    upstream=tuple(stage for stage in STAGES if not any(stage in later.upstream for later in STAGES)),
    is_due=is_due,
    write=write_copies,
)
