"""Brings a home's files into its store: all that changed, in one transaction, or nothing."""

import hashlib
from datetime import date
from pathlib import Path

import polars as pl

from stoxx_assets import clock
from stoxx_assets.api import Results
from stoxx_assets.engine.calculation import by_calendar
from stoxx_assets.engine.market import Market
from stoxx_assets.errors import InputError, Problem
from stoxx_assets.home import Home
from stoxx_assets.pipeline.approval import ApprovalNeededError, require_approval
from stoxx_assets.pipeline.input_changes import InputChange, Replacement, input_change, replacement
from stoxx_assets.pipeline.inspection import TASK, Inspection, inspect_home
from stoxx_assets.pipeline.observer import Observer
from stoxx_assets.pipeline.outcome import PREVIEW_ROWS, Outcome
from stoxx_assets.pipeline.plan import invalidate
from stoxx_assets.readers.definitions import definition_files
from stoxx_assets.readers.home_files import input_files, shipped_tax_rates
from stoxx_assets.readers.validation import price_history
from stoxx_assets.store.database import Store, store_of
from stoxx_assets.store.progress import read_progress
from stoxx_assets.store.session import Session
from stoxx_assets.tables.bookkeeping import INPUT_FILES
from stoxx_assets.tables.definition import definitions_frame
from stoxx_assets.tables.facts import SCHEDULED_CHANGES
from stoxx_assets.tables.inputs import INDEX_DEFINITIONS, INPUT_TABLES, PRICES
from stoxx_assets.tables.operations import INPUT_CHANGES
from stoxx_assets.tables.results import INDEX_LEVELS
from stoxx_assets.tables.table import InputTable

LOADED_TABLES = {INDEX_DEFINITIONS.name: INDEX_DEFINITIONS, **INPUT_TABLES}
STORED_TABLES = {**LOADED_TABLES, SCHEDULED_CHANGES.name: SCHEDULED_CHANGES}

# Raise it when a release changes a result for the same inputs. Homes then recalculate, and keep the restatements.
RULES_VERSION = 1
_RULES_FILE = "(rules)"
_RULES_CHANGE = "a new release changed the rules or the shipped tax rates"


def changed_tables(home: Home, store: Store) -> list[str]:
    return _changed(store, _digests(home))


def load_inputs(home: Home, today: date, observer: Observer) -> dict[str, Outcome]:
    """The tables are checked against each other, so they are stored together. Bad input raises."""
    from stoxx_assets.tables.schemas import validate  # Slow to import, and a run with nothing to do can spare it.

    # Taken before reading: a file that changes meanwhile then looks changed to the next run.
    store, digests = store_of(home), _digests(home)
    if changed := _changed(store, digests):
        inspection, new_rows = _read_changed(home, changed, today, observer)
        with store.writing() as session:
            replacements = [replacement(session, table, rows) for table, rows in new_rows.items()]
            changes = _approved_changes(home, session, inspection, replacements)
            for done, (table, rows, period) in enumerate(replacements):
                observer.advance(TASK, (1 + done / len(new_rows)) / 2)
                validate(table, rows)
                session.replace(table, rows, period)
            _record(session, changes)
            session.replace(INPUT_FILES, digests)
    observer.advance(TASK, 1)
    with store.reading() as session:
        return {name: _outcome(session, table) for name, table in STORED_TABLES.items()}


def awaiting_approval(home: Home, today: date) -> ApprovalNeededError | None:
    """What the next run would stop for."""
    store = store_of(home)
    if store.exists() and (changed := changed_tables(home, store)):
        inspection, new_rows = _read_changed(home, changed, today, Observer())
        try:
            with store.reading() as session:
                replacements = [replacement(session, table, rows) for table, rows in new_rows.items()]
                _approved_changes(home, session, inspection, replacements)
        except ApprovalNeededError as error:
            return error
    return None


def _read_changed(
    home: Home, changed: list[str], today: date, observer: Observer
) -> tuple[Inspection, dict[InputTable, pl.DataFrame]]:
    inspection = inspect_home(home, today, observer, unchanged=set(INPUT_TABLES) - set(changed))
    for note in inspection.report.notes:
        observer.warn(str(note))
    inspection.report.raise_problems()
    tables = {**inspection.tables, INDEX_DEFINITIONS.name: definitions_frame(inspection.definitions)}
    # Prices and actions bear on the scheduled changes too, so they are renewed with any table.
    scheduled = Results(inspection.ready, inspection.tables).scheduled_changes
    return inspection, {**{LOADED_TABLES[name]: tables[name] for name in changed}, SCHEDULED_CHANGES: scheduled}


def _approved_changes(
    home: Home, session: Session, inspection: Inspection, replacements: list[Replacement]
) -> list[InputChange]:
    market = Market.of(inspection.tables, shipped_tax_rates(), price_history(inspection.tables["prices"]))
    calendars = [calendar for calendar, _ in by_calendar(market, inspection.definitions.values())]
    changes = [change for new in replacements if (change := input_change(session, new, calendars))]
    if session.read(INPUT_FILES, file=_RULES_FILE)["digest"].to_list() not in ([], [_rules_digest()]):
        # Every step follows from the prices.
        changes = [change for change in changes if change.table is not PRICES]
        changes.append(InputChange(PRICES, date.min, _RULES_CHANGE))
    if inspection.settings.restatements.require_approval:
        require_approval(session, home, changes, Results(inspection.ready, inspection.tables))
    return changes


def _record(session: Session, changes: list[InputChange]) -> None:
    now, published_through = clock.now().replace(tzinfo=None), read_progress(session, INDEX_LEVELS.name).stored_through
    rows = [
        (
            now,
            change.table.name,
            None if change.first_affected == date.min else change.first_affected,
            change.description,
        )
        for change in changes
        if date.min < published_through >= change.first_affected
    ]
    session.append(INPUT_CHANGES, pl.DataFrame(rows, INPUT_CHANGES.schema, orient="row"))
    invalidate(session, {change.table: change.first_affected for change in changes})


def _outcome(session: Session, table: InputTable) -> Outcome:
    return Outcome(session.extent(table), session.sample(table, PREVIEW_ROWS).select(table.names))


def _changed(store: Store, digests: pl.DataFrame) -> list[str]:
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
    rows.append((PRICES.name, _RULES_FILE, _rules_digest()))
    return pl.DataFrame(rows, schema=INPUT_FILES.schema, orient="row")


def _rules_digest() -> str:
    return hashlib.sha256(f"{RULES_VERSION}\n{shipped_tax_rates().write_csv()}".encode()).hexdigest()


def _digest(home: Home, path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError([Problem(home.name_of(path), None, f"cannot be read: {error.strerror}")]) from error
