"""Parquet copies of the result tables, which analysts can read without locking the store."""

from collections.abc import Collection, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from datetime import date, timedelta
from functools import partial
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import ClassVar, Self

import polars as pl

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.home import Home
from stoxx_assets.pipeline.loading.spool import ROWS_AT_ONCE, by_year
from stoxx_assets.pipeline.plan import STAGES
from stoxx_assets.pipeline.stages.levels import INDEX_LEVELS_STAGE
from stoxx_assets.pipeline.stages.stage import Stage
from stoxx_assets.publishing.product import Product, Summary
from stoxx_assets.reports.files import replacing
from stoxx_assets.store.backends import store_of
from stoxx_assets.store.progress import Progress, invalidate_from, progress_by_asset, record_progress
from stoxx_assets.store.session import Session
from stoxx_assets.tables.table import Table

NAME = "parquet_copies"

_TABLES_AT_ONCE = 2

_Pending = list[tuple[Stage, DateRange]]


def pending_copies(home: Home, session: Session) -> _Pending:
    """For each stage whose copies lag, the days to copy. Days whose levels did not pass the checks are not."""
    progress_of, pending = progress_by_asset(session), []
    levels = progress_of.get(INDEX_LEVELS_STAGE.name, Progress())
    for stage in STAGES:
        progress, copied = (progress_of.get(name, Progress()) for name in (stage.name, stage.copy_name))
        if _is_lost(home, stage):
            copied = Progress()
        through = min(progress.valid_through, levels.valid_through)
        if not (progress.is_outdated or levels.is_outdated) and (copied.valid_through < through or copied.is_outdated):
            first = min(copied.valid_through + timedelta(days=1), through)
            pending.append((stage, DateRange(date(first.year, 1, 1), through)))
    return pending


def write_copies(home: Home, observer: Observer) -> Summary:
    """One file per table and year, so that a new day rewrites little."""
    written = head_start.finish(observer) if (head_start := HeadStart.under_way.get(home)) else 0
    _note_lost_folders(home)
    with store_of(home).writing() as session, ThreadPoolExecutor(_TABLES_AT_ONCE) as pool:
        copies = _submit(pool, home, session, pending := pending_copies(home, session))
        _wait_for(copies, observer)
        written += _record(session, pending, copies)
    observer.advance(NAME, 1)
    return {"files_written": written}


class HeadStart:
    """Copies the tables that are done while an update goes on, mostly on one core. The asset writes the rest."""

    under_way: ClassVar[dict[Home, "HeadStart"]] = {}

    def __init__(self, home: Home) -> None:
        self._home, self._pool = home, ThreadPoolExecutor(1)
        self._pending: _Pending = []
        self._copies: list[Future[int]] = []

    def __enter__(self) -> Self:
        self.under_way[self._home] = self
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        del self.under_way[self._home]
        self._pool.shutdown(cancel_futures=isinstance(error, KeyboardInterrupt))

    def add(self, stages: Collection[Stage]) -> None:
        _note_lost_folders(self._home)
        with store_of(self._home).writing() as session:
            pending = [one for one in pending_copies(self._home, session) if one[0] in stages]
            self._copies += _submit(self._pool, self._home, session, pending)
        self._pending += pending

    def finish(self, observer: Observer) -> int:
        """The number of files written. After a failure the copies are still pending, and the asset meets it."""
        _wait_for(self._copies, observer)
        pending, copies, self._pending, self._copies = self._pending, self._copies, [], []
        if not copies or any(copy.exception() for copy in copies):
            return 0
        with store_of(self._home).writing() as session:
            return _record(session, pending, copies)


def _submit(pool: ThreadPoolExecutor, home: Home, session: Session, pending: _Pending) -> list[Future[int]]:
    tables = [(table, days) for stage, days in pending for table in stage.written_tables]
    return [pool.submit(_copy, session.aside(), table, days, _folder(home, table)) for table, days in tables]


def _wait_for(copies: list[Future[int]], observer: Observer) -> None:
    for done, copy in enumerate(copies):
        observer.advance(NAME, done / len(copies))
        wait([copy])


def _record(session: Session, copied: _Pending, copies: list[Future[int]]) -> int:
    written = sum(copy.result() for copy in copies)
    record_progress(session, {stage.copy_name: Progress(days.last, days.last) for stage, days in copied})
    return written


def _is_lost(home: Home, stage: Stage) -> bool:
    return not all(_folder(home, table).is_dir() for table in stage.written_tables)


def _note_lost_folders(home: Home) -> None:
    """Before any is made anew, or it would pass for whole if the copying then failed."""
    if lost := {stage.copy_name: date.min for stage in STAGES if _is_lost(home, stage)}:
        with store_of(home).writing() as session:
            invalidate_from(session, lost)


def _folder(home: Home, table: Table) -> Path:
    return home.published / "tables" / table.name


def _copy(session: Session, table: Table, days: DateRange, folder: Path) -> int:
    # A folder that was deleted since the days were chosen must not come back with only those.
    if days.first == date.min:
        folder.mkdir(parents=True, exist_ok=True)
    written = set()
    for year, parts in groupby(_in_key_order(session, table, days), key=itemgetter(0)):
        written.add(path := folder / f"{table.name}_{year}.parquet")
        with replacing(path) as draft:
            _write_file(map(itemgetter(1), parts), draft)
    renewed = {path for path in folder.glob(f"{table.name}_????.parquet") if path.stem[-4:] >= f"{days.first.year:04}"}
    for path in (*(renewed - written), *folder.glob(".*.draft")):
        path.unlink()
    return len(written)


def _in_key_order(session: Session, table: Table, days: DateRange) -> Iterator[tuple[int, pl.DataFrame]]:
    """The rows in parts, each with its year. The days are halved until their rows are few enough to hold."""
    count, first, last = session.extent(table, days)
    if not (first and last):
        return
    if count > ROWS_AT_ONCE and first < last:
        middle = first + (last - first) // 2
        yield from _in_key_order(session, table, DateRange(first, middle))
        yield from _in_key_order(session, table, DateRange(middle + timedelta(days=1), last))
        return
    rows, order = session.read(table, DateRange(first, last)), table.names if table.repeats else table.key
    # Steps write one index after another, each in order, so sorting the dates is mostly enough.
    rows = rows if rows["date"].is_sorted() else rows.sort("date", maintain_order=True)
    yield from by_year(rows if rows.is_sorted(order) else rows.sort(order)).items()


def _write_file(parts: Iterator[pl.DataFrame], path: Path) -> None:
    """On the caller's thread alone. Polars would take all of its own from the stages."""
    from pyarrow import parquet

    as_arrow = partial(pl.DataFrame.to_arrow, compat_level=pl.CompatLevel.newest())
    rows = next(parts)
    repetitive = [name for name, dtype in rows.schema.items() if dtype != pl.Float64]
    options = {"compression": "snappy", "use_dictionary": repetitive, "store_schema": False}
    with parquet.ParquetWriter(path, as_arrow(rows.clear()).schema, **options) as file:
        file.write_table(as_arrow(rows))
        for rows in parts:
            file.write_table(as_arrow(rows))


PRODUCT = Product(
    NAME,
    "One file per result table and year under `published/tables`, for reading without locking the store.",
    "parquet",
    upstream=tuple(stage for stage in STAGES if not any(stage in later.upstream for later in STAGES)),
    is_due=lambda home, session: bool(pending_copies(home, session)),
    write=write_copies,
)
