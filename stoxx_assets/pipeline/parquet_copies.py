"""Parquet copies of the result tables, which analysts can read without locking the store."""

from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from stoxx_assets.background import ahead
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.home import Home
from stoxx_assets.pipeline.levels import INDEX_LEVELS_STEP
from stoxx_assets.pipeline.observer import Observer
from stoxx_assets.pipeline.plan import STEPS
from stoxx_assets.pipeline.spool import ROWS_AT_ONCE, by_year
from stoxx_assets.pipeline.step import Step
from stoxx_assets.reports.files import replacing
from stoxx_assets.store.database import store_of
from stoxx_assets.store.progress import Progress, progress_by_asset, record_progress
from stoxx_assets.store.session import Session
from stoxx_assets.tables.table import Table

NAME = "parquet_copies"


def pending_copies(home: Home, session: Session) -> list[tuple[Step, DateRange]]:
    """For each step whose copies lag, the days to copy. Days whose levels did not pass the checks are not."""
    progress_of, pending = progress_by_asset(session), []
    levels = progress_of.get(INDEX_LEVELS_STEP.name, Progress())
    for step in STEPS:
        progress, copied = (progress_of.get(name, Progress()) for name in (step.name, step.copy_name))
        if not all(_folder(home, table).is_dir() for table in step.written_tables):
            copied = Progress()
        through = min(progress.valid_through, levels.valid_through)
        if not (progress.is_outdated or levels.is_outdated) and (copied.valid_through < through or copied.is_outdated):
            first = min(copied.valid_through + timedelta(days=1), through)
            pending.append((step, DateRange(date(first.year, 1, 1), through)))
    return pending


def write_copies(home: Home, observer: Observer) -> int:
    """One file per table and year, so that a new day rewrites little. Returns the number of files written."""
    with store_of(home).writing() as session:
        session.forget()
        pending = pending_copies(home, session)
        tables = {table: days for step, days in pending for table in step.written_tables}
        written = set()
        for table, rows in ahead(_in_portions(session, tables)):
            observer.advance(NAME, list(tables).index(table) / len(tables))
            written.update(_write_years(table, rows, _folder(home, table)))
        for table, days in tables.items():
            _remove_others(_folder(home, table), table, days.first.year, written)
        for step, days in pending:
            record_progress(session, step.copy_name, Progress(days.last, days.last))
    observer.advance(NAME, 1)
    return len(written)


def _folder(home: Home, table: Table) -> Path:
    return home.published / "tables" / table.name


def _in_portions(session: Session, tables: Mapping[Table, DateRange]) -> Iterator[tuple[Table, pl.DataFrame]]:
    for table, days in tables.items():
        rows, first, last = session.extent(table, days)
        if first and last:
            years_at_once = max(ROWS_AT_ONCE * (last.year - first.year + 1) // rows, 1)
            for years in DateRange(first, last).years(min(years_at_once, last.year - first.year + 1)):
                yield table, session.read(table, years)


def _write_years(table: Table, rows: pl.DataFrame, folder: Path) -> Iterator[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    order = table.names if table.repeats else table.key
    for year, part in by_year(rows, str(table.date_column)).items():
        with replacing(path := folder / f"{table.name}_{year}.parquet") as draft:
            (part if part.is_sorted(order) else part.sort(order)).write_parquet(draft, compression="snappy")
        yield path


def _remove_others(folder: Path, table: Table, from_year: int, written: set[Path]) -> None:
    """The files of years that no longer have rows, and what a killed run left."""
    folder.mkdir(parents=True, exist_ok=True)
    renewed = {path for path in folder.glob(f"{table.name}_????.parquet") if path.stem[-4:] >= f"{from_year:04}"}
    for path in (*(renewed - written), *folder.glob(".*.draft")):
        path.unlink()
