"""Brings a home's files into its store: all that changed, in one transaction, or nothing."""

from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from functools import cached_property
from tempfile import TemporaryFile

import polars as pl

from stoxx_assets import clock
from stoxx_assets.api import Results
from stoxx_assets.engine.calculation import by_calendar
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.engine.market import Market
from stoxx_assets.home import Home
from stoxx_assets.pipeline.approval import ApprovalNeededError, require_approval
from stoxx_assets.pipeline.digests import LOADED_TABLES, Digests, file_stamps, require_undisturbed
from stoxx_assets.pipeline.input_changes import InputChange, input_change, price_change
from stoxx_assets.pipeline.inspection import TASK, HomeFiles, read_home
from stoxx_assets.pipeline.observer import Observer
from stoxx_assets.pipeline.outcome import PREVIEW_ROWS, Outcome
from stoxx_assets.pipeline.plan import invalidate
from stoxx_assets.pipeline.price_files import PriceDelivery
from stoxx_assets.pipeline.spool import ROWS_AT_ONCE, Spool
from stoxx_assets.pipeline.withdrawal import (
    drop_findings_of_blocked_runs,
    drop_findings_of_checks_turned_off,
    withdraw_results_if_no_index_has_begun,
)
from stoxx_assets.readers.facts import has_facts, with_facts
from stoxx_assets.readers.home_files import shipped_tax_rates
from stoxx_assets.readers.validation import begun_indices, consistent_tables, validate_inputs
from stoxx_assets.store.backends import store_of
from stoxx_assets.store.progress import read_progress
from stoxx_assets.store.session import Session
from stoxx_assets.tables.bookkeeping import INPUT_FILES
from stoxx_assets.tables.definition import definitions_frame
from stoxx_assets.tables.facts import SCHEDULED_CHANGES
from stoxx_assets.tables.inputs import INDEX_DEFINITIONS, INPUT_TABLES, PRICES
from stoxx_assets.tables.operations import INPUT_CHANGES
from stoxx_assets.tables.results import INDEX_LEVELS
from stoxx_assets.tables.table import InputTable
from stoxx_assets.tables.validation import validate

STORED_TABLES = {**LOADED_TABLES, SCHEDULED_CHANGES.name: SCHEDULED_CHANGES}

# A home of up to this many prices is calculated in memory before it is stored. In a larger one, the steps find
# the same gaps as they come to them, which spares every run a pass over the whole history.
REHEARSED_PRICES = 1_000_000

_RULES_CHANGE = "a new release changed the rules or the shipped tax rates"


class _DryRunEndedError(Exception):
    """Rolls the transaction back."""


def load_inputs(home: Home, today: date, observer: Observer) -> dict[str, Outcome]:
    """The tables are checked against each other, so they are stored together. Bad input raises."""
    _load(home, today, observer, is_dry_run=False)
    drop_findings_of_checks_turned_off(home)
    observer.advance(TASK, 1)
    with store_of(home).reading() as session:
        return {name: _outcome(session, table) for name, table in STORED_TABLES.items()}


def awaiting_approval(home: Home, today: date) -> ApprovalNeededError | None:
    """What the next run would stop for."""
    try:
        if store_of(home).exists():
            _load(home, today, Observer(), is_dry_run=True)
    except ApprovalNeededError as error:
        return error
    except _DryRunEndedError:
        pass
    return None


def _load(home: Home, today: date, observer: Observer, *, is_dry_run: bool) -> None:
    stamps = file_stamps(home)
    digests = Digests.of(home, store_of(home))
    if not (changed := digests.changed_tables):
        return
    with TemporaryFile(dir=home.root) as scratch, ThreadPoolExecutor(1) as pool:
        parsing = pool.submit(PriceDelivery, home, digests.stale_files(PRICES.name), Spool(scratch))
        files = read_home(home, observer, set(INPUT_TABLES) - set(changed), without=PRICES)
        with store_of(home).writing() as session:
            prices = parsing.result()
            require_undisturbed(home, changed, stamps)
            observer.advance(TASK, 0.5)
            changes = price_change(prices.store(session))
            files.report.add(prices.report)
            incoming = _Incoming(files, session, today, has_all_prices=prices.is_readable)
            new_rows = incoming.checked(changed, observer)
            calendars = [calendar for calendar, _ in by_calendar(incoming.market, files.definitions.values())]
            if digests.rules_changed:
                # Every step follows from the prices.
                changes = [InputChange(PRICES, date.min, _RULES_CHANGE)]
            changes += filter(None, (input_change(session, table, rows, calendars) for table, rows in new_rows.items()))
            changes.sort(key=lambda change: list(STORED_TABLES).index(change.table.name))
            if files.settings.restatements.require_approval:
                require_approval(session, home, changes, incoming.results)
            if is_dry_run:
                raise _DryRunEndedError
            for table, rows in new_rows.items():
                session.delete(table)
                session.append(table, rows, validate)
            _record(session, changes)
            if changes:
                drop_findings_of_blocked_runs(session)
                withdraw_results_if_no_index_has_begun(home, session, observer)
            session.replace(INPUT_FILES, digests.present)


class _Incoming:
    """A home's new inputs, of which the prices are in the open transaction."""

    def __init__(self, files: HomeFiles, session: Session, today: date, *, has_all_prices: bool) -> None:
        self._files, self._session, self._today = files, session, today
        self._has_all_prices, self._extent = has_all_prices, session.extent(PRICES)
        self._tables = {name: rows for name, rows in files.tables.items() if rows is not None}
        self._results: Results | None = None

    def checked(self, changed: list[str], observer: Observer) -> dict[InputTable, pl.DataFrame]:
        """The tables to replace, apart from the prices. Raises if anything is wrong."""
        report = self._files.report
        # Facts are judged by the whole history of prices and actions.
        if self._extent.rows <= REHEARSED_PRICES or has_facts(self._tables):
            self._results = self._rehearsal()
            scheduled = self._results.scheduled_changes
        else:
            scheduled = self._check_without_calculating()
        for note in report.notes:
            observer.warn(str(note))
        report.raise_problems()
        tables = {**self._tables, INDEX_DEFINITIONS.name: definitions_frame(self._files.definitions)}
        # Prices and actions bear on the scheduled changes too, so they are renewed with any table.
        return {LOADED_TABLES[name]: tables[name] for name in changed if name in tables} | {
            SCHEDULED_CHANGES: scheduled
        }

    def results(self) -> Results:
        if self._results is None:
            self._results = self._rehearsal()
            self._files.report.raise_problems()
        return self._results

    @cached_property
    def market(self) -> Market:
        _, first, last = self._extent
        return Market.of(self._tables, shipped_tax_rates(), DateRange(first or self._today, last or self._today))

    def _rehearsal(self) -> Results:
        prices = self._session.read(PRICES)
        read = {**self._files.tables, PRICES.name: prices if self._has_all_prices else None}
        ready = validate_inputs(self._files.definitions, read, self._today, self._files.report)
        return Results(ready, {**self._tables, PRICES.name: prices})

    def _check_without_calculating(self) -> pl.DataFrame:
        """Returns the scheduled changes, which in a home without facts are the returns of deleted securities."""
        files, session, securities = self._files, self._session, self._files.tables["securities"]
        if securities is None:
            return SCHEDULED_CHANGES.empty()
        past, future = DateRange(date.min, self._today), DateRange(self._today + timedelta(days=1), date.max)
        misfits = [
            session.strangers(PRICES, securities["security_id"], past, limit=ROWS_AT_ONCE),
            session.sample(PRICES, ROWS_AT_ONCE, future),
        ]
        read = {**files.tables, PRICES.name: pl.concat(misfits)}
        tables = consistent_tables(files.definitions, read, self._today, files.report)
        if files.report.problems:
            return SCHEDULED_CHANGES.empty()
        begun_indices(self.market, files.definitions, files.report)
        if (deletions := self.market.deletions).is_empty():
            return SCHEDULED_CHANGES.empty()
        since, deleted = DateRange(deletions["ex_date"][0], date.max), deletions["security_id"].unique().to_list()
        trades = session.read(PRICES, since, ("date", "security_id", "volume"), security_id=deleted)
        return with_facts(
            self.market, tables, files.definitions.values(), trades, self._today, files.report
        ).all_changes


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
    extent = session.extent(table)
    return Outcome(extent, (session.sample(table, PREVIEW_ROWS) if extent.rows else table.empty()).select(table.names))
