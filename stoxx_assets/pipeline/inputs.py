"""Brings a home's files into its store: all that changed, in one transaction, or nothing."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from stoxx_assets.engine.calculation import IndexHistory, by_calendar
from stoxx_assets.engine.market import Market
from stoxx_assets.errors import InputError, Problem
from stoxx_assets.home import Home
from stoxx_assets.pipeline.input_changes import first_affected_day
from stoxx_assets.pipeline.observer import Observer
from stoxx_assets.pipeline.outcome import PREVIEW_ROWS, Outcome
from stoxx_assets.pipeline.plan import invalidate
from stoxx_assets.readers.definitions import definition_files, read_definitions
from stoxx_assets.readers.home_files import input_files, note_unread_files, read_table, shipped_tax_rates
from stoxx_assets.readers.report import Report
from stoxx_assets.readers.validation import price_history, validate_inputs
from stoxx_assets.store.database import Store
from stoxx_assets.store.session import Session
from stoxx_assets.tables.bookkeeping import INPUT_FILES
from stoxx_assets.tables.definition import IndexDefinition, definitions_frame
from stoxx_assets.tables.inputs import INDEX_DEFINITIONS, INPUT_TABLES
from stoxx_assets.tables.table import InputTable

LOADED_TABLES = {INDEX_DEFINITIONS.name: INDEX_DEFINITIONS, **INPUT_TABLES}

_TASK = "inputs"


@dataclass(frozen=True)
class Inspection:
    report: Report
    definitions: dict[str, IndexDefinition]
    tables: dict[str, pl.DataFrame]
    ready: list[IndexHistory]


def inspect_home(home: Home, today: date, observer: Observer, unchanged: Collection[str] = ()) -> Inspection:
    """Reads and checks definitions and inputs, and writes nothing. `unchanged` tables come from the store."""
    report = Report()
    definitions = read_definitions(home, report)
    note_unread_files(home, report)
    tables: dict[str, pl.DataFrame | None] = {}
    if unchanged:
        with Store(home.store).reading() as session:
            tables = {name: session.read(table) for name, table in INPUT_TABLES.items() if name in unchanged}
    for done, (name, table) in enumerate(INPUT_TABLES.items()):
        observer.advance(_TASK, done / len(INPUT_TABLES) / 2)
        if name not in tables:
            tables[name] = read_table(home, table, report)
    ready = validate_inputs(definitions, tables, today, report)
    return Inspection(report, definitions, {name: rows for name, rows in tables.items() if rows is not None}, ready)


def changed_tables(home: Home) -> list[str]:
    return _changed(home, _digests(home))


def load_inputs(home: Home, today: date, observer: Observer) -> dict[str, Outcome]:
    """The tables are checked against each other, so they are stored together. Bad input raises."""
    # Taken before reading: a file that changes meanwhile then looks changed to the next run.
    digests = _digests(home)
    store, changed = Store(home.store), _changed(home, digests)
    if changed:
        inspection = inspect_home(home, today, observer, unchanged=set(INPUT_TABLES) - set(changed))
        for note in inspection.report.notes:
            observer.warn(str(note))
        inspection.report.raise_problems()
        with store.writing() as session:
            _store_tables(session, inspection, changed, observer)
            session.replace(INPUT_FILES, digests)
    observer.advance(_TASK, 1)
    with store.reading() as session:
        return {name: _outcome(session, table) for name, table in LOADED_TABLES.items()}


def _store_tables(session: Session, inspection: Inspection, changed: list[str], observer: Observer) -> None:
    from stoxx_assets.tables.schemas import validate  # Slow to import, and `stoxx check` does without.

    tables = {**inspection.tables, INDEX_DEFINITIONS.name: definitions_frame(inspection.definitions)}
    market = Market.of(tables, shipped_tax_rates(), price_history(tables["prices"]))
    calendars = [calendar for calendar, _ in by_calendar(market, inspection.definitions.values())]
    affected = {}
    for done, name in enumerate(changed):
        observer.advance(_TASK, (1 + done / len(changed)) / 2)
        table, rows = LOADED_TABLES[name], tables[name]
        validate(table, rows)
        if first_affected := first_affected_day(session, table, rows, calendars):
            affected[table] = first_affected
        session.replace(table, rows)
    invalidate(session, affected)


def _outcome(session: Session, table: InputTable) -> Outcome:
    return Outcome(session.extent(table), session.sample(table, PREVIEW_ROWS).select(table.names))


def _changed(home: Home, digests: pl.DataFrame) -> list[str]:
    store = Store(home.store)
    if not store.exists():
        return list(LOADED_TABLES)
    with store.reading() as session:
        stored = session.read(INPUT_FILES)
    if stored.is_empty():
        return list(LOADED_TABLES)
    differing = {name for name, _, _ in set(stored.rows()) ^ set(digests.rows())}
    return [name for name in LOADED_TABLES if name in differing]


def _digests(home: Home) -> pl.DataFrame:
    paths = {name: input_files(home, table) for name, table in INPUT_TABLES.items()}
    paths[INDEX_DEFINITIONS.name] = definition_files(home)
    rows = [(name, home.name_of(path), _digest(home, path)) for name in paths for path in paths[name]]
    return pl.DataFrame(rows, schema=INPUT_FILES.schema, orient="row")


def _digest(home: Home, path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError([Problem(home.name_of(path), None, f"cannot be read: {error.strerror}")]) from error
