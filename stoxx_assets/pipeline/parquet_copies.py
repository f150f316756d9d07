"""Parquet copies of the result tables, which analysts can read without locking the store."""

from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.home import Home
from stoxx_assets.pipeline.levels import INDEX_LEVELS_STEP
from stoxx_assets.pipeline.observer import Observer
from stoxx_assets.pipeline.plan import STEPS
from stoxx_assets.pipeline.product import Product, Summary
from stoxx_assets.pipeline.spool import ROWS_AT_ONCE, by_year
from stoxx_assets.pipeline.step import Step
from stoxx_assets.reports.files import replacing
from stoxx_assets.store.backends import store_of
from stoxx_assets.store.progress import Progress, progress_by_asset, record_progress
from stoxx_assets.store.session import Session
from stoxx_assets.tables.table import Table

NAME = "parquet_copies"

_TABLES_AT_ONCE = 2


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


def write_copies(home: Home, observer: Observer) -> Summary:
    """One file per table and year, so that a new day rewrites little."""
    with store_of(home).writing() as session:
        session.forget()
        written = _write(home, session, pending := pending_copies(home, session), observer, _TABLES_AT_ONCE)
        _record(session, pending)
    observer.advance(NAME, 1)
    return {"files_written": written}


@contextmanager
def copying_meanwhile(home: Home, steps: Collection[Step]) -> Iterator[None]:
    """Copies what is due of these steps while the block calculates others, which leaves a core idle."""
    with store_of(home).writing() as session:
        aside, pending = session.aside(), [one for one in pending_copies(home, session) if one[0] in steps]

    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(_write, home, aside, pending, Observer(), 1)
        yield
    # After a failure the copies are still pending, and their asset meets and reports it.
    if not writing.exception():
        with store_of(home).writing() as session:
            _record(session, pending)


def _write(
    home: Home, session: Session, pending: list[tuple[Step, DateRange]], observer: Observer, at_once: int
) -> int:
    tables, written = [(table, days) for step, days in pending for table in step.written_tables], 0
    with ThreadPoolExecutor(at_once) as pool:
        copies = [pool.submit(_copy, session.aside(), table, days, _folder(home, table)) for table, days in tables]
        for done, copy in enumerate(copies):
            observer.advance(NAME, done / len(copies))
            written += copy.result()
    return written


def _record(session: Session, copied: list[tuple[Step, DateRange]]) -> None:
    record_progress(session, {step.copy_name: Progress(days.last, days.last) for step, days in copied})


def _folder(home: Home, table: Table) -> Path:
    return home.published / "tables" / table.name


def _copy(session: Session, table: Table, days: DateRange, folder: Path) -> int:
    folder.mkdir(parents=True, exist_ok=True)
    written: set[Path] = set()

    def draft(year: int) -> Path:
        written.add(path := folder / f"{table.name}_{year}.parquet")
        return drafts.enter_context(replacing(path))

    for period, fits_in_memory in _periods(session, table, days):
        with ExitStack() as drafts:
            if fits_in_memory:
                years = by_year(_in_key_order(table, session.read(table, period)))
                pl.collect_all(
                    rows.lazy().sink_parquet(draft(year), compression="snappy", lazy=True)
                    for year, rows in years.items()
                )
            elif session.extent(table, period).rows:
                session.copy_to_parquet(table, period, draft(period.first.year))
    renewed = {path for path in folder.glob(f"{table.name}_????.parquet") if path.stem[-4:] >= f"{days.first.year:04}"}
    for path in (*(renewed - written), *folder.glob(".*.draft")):
        path.unlink()
    return len(written)


def _periods(session: Session, table: Table, days: DateRange) -> list[tuple[DateRange, bool]]:
    """Polars writes a file in half of DuckDB's time, but only DuckDB sorts more rows than fit in memory."""
    count, first, last = session.extent(table, days)
    if not (first and last):
        return []
    years = last.year - first.year + 1
    at_once = min(ROWS_AT_ONCE * years // count, years)
    return [(period, at_once > 0) for period in DateRange(first, last).years(max(at_once, 1))]


def _in_key_order(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    order = table.names if table.repeats else table.key
    return rows if rows.is_sorted(order) else rows.sort(order)


PRODUCT = Product(
    NAME,
    "One file per result table and year under `published/tables`, for reading without locking the store.",
    "parquet",
    upstream=tuple(step for step in STEPS if not any(step in later.upstream for later in STEPS)),
    is_due=lambda home, session: bool(pending_copies(home, session)),
    write=write_copies,
)
