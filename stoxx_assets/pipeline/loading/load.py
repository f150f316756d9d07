"""Brings a home's files into its store: all that changed, in one transaction, or nothing."""

from datetime import date
from tempfile import TemporaryFile

import polars as pl

from stoxx_assets import clock
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.calculation.tables import after
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.engine.market import Market, by_calendar
from stoxx_assets.engine.raw_prices import restated_prices
from stoxx_assets.errors import InputError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.loading.digests import LOADED_TABLES, Digests, file_stamps, require_undisturbed
from stoxx_assets.pipeline.loading.inspection import TASK, HomeFiles, read_home
from stoxx_assets.pipeline.loading.price_files import PriceDelivery
from stoxx_assets.pipeline.loading.spool import ROWS_AT_ONCE, Spool
from stoxx_assets.pipeline.loading.trial import try_changes
from stoxx_assets.pipeline.loading.withdrawal import (
    drop_findings_of_blocked_runs,
    drop_findings_of_checks_turned_off,
    withdraw_results_if_no_index_has_begun,
)
from stoxx_assets.pipeline.outcome import PREVIEW_ROWS, Outcome
from stoxx_assets.pipeline.plan import invalidate
from stoxx_assets.readers.facts import has_facts, with_facts
from stoxx_assets.readers.home_files import shipped_tax_rates
from stoxx_assets.readers.validation import ANY_INDEX, NO_PRICES, begun_indices, consistent_tables
from stoxx_assets.record.approval import ApprovalNeededError
from stoxx_assets.record.input_changes import InputChange, input_change, price_change
from stoxx_assets.settings.definition import definitions_frame
from stoxx_assets.store.backends import store_of
from stoxx_assets.store.progress import read_progress
from stoxx_assets.store.session import Session
from stoxx_assets.tables.bookkeeping import INPUT_FILES
from stoxx_assets.tables.facts import SCHEDULED_CHANGES
from stoxx_assets.tables.inputs import INDEX_DEFINITIONS, INPUT_TABLES, PRICES
from stoxx_assets.tables.operations import INPUT_CHANGES
from stoxx_assets.tables.results import INDEX_LEVELS
from stoxx_assets.tables.table import InputTable

STORED_TABLES = {**LOADED_TABLES, SCHEDULED_CHANGES.name: SCHEDULED_CHANGES}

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
    with TemporaryFile(dir=home.root) as scratch:
        prices = PriceDelivery(home, digests.stale_files(PRICES.name), Spool(scratch))
        files = read_home(home, observer, set(INPUT_TABLES) - set(changed), without=PRICES)
        require_undisturbed(home, changed, stamps)
        observer.advance(TASK, 0.5)
        with store_of(home).writing() as session:
            changes = price_change(prices.store(session))
            files.report.add(prices.report)
            market = _checked_market(files, session, today, observer, has_all_prices=prices.is_readable)
            if digests.rules_changed:
                # Every stage follows from the prices.
                changes = [InputChange(PRICES, date.min, _RULES_CHANGE)]
            changes += _store_tables(session, files, changed, market)
            changes.sort(key=lambda change: list(STORED_TABLES).index(change.table.name))
            _record(session, changes)
            if changes:
                try_changes(home, session, changes, needs_approval=files.settings.restatements.require_approval)
            if is_dry_run:
                raise _DryRunEndedError
            session.replace(INPUT_FILES, digests.present)
            if changes:
                drop_findings_of_blocked_runs(session)
                withdraw_results_if_no_index_has_begun(home, session, observer)


def _checked_market(
    files: HomeFiles, session: Session, today: date, observer: Observer, *, has_all_prices: bool
) -> Market:
    """The market of the files and of the prices in the open transaction. Raises if they do not fit together."""
    report, securities, market = files.report, files.tables["securities"], None
    _, first, last = session.extent(PRICES, past := DateRange(date.min, today))
    if securities is not None:
        misfits = [
            session.strangers(PRICES, securities["security_id"], past, limit=ROWS_AT_ONCE),
            session.sample(PRICES, ROWS_AT_ONCE, after(today, date.max)),
        ]
        tables = consistent_tables(files.definitions, {**files.tables, PRICES.name: pl.concat(misfits)}, today, report)
        if first and last and has_all_prices:
            market = Market.of(tables, shipped_tax_rates(), DateRange(first, last))
            trades = _trades_for_facts(session, market, needs_all=has_facts(tables))
            market = with_facts(market, tables, files.definitions.values() or [ANY_INDEX], trades, today, report)
            begun_indices(market, files.definitions, report)
    for note in report.notes:
        observer.warn(str(note))
    report.raise_problems()
    if market is None:
        raise InputError([NO_PRICES])
    return market


def _trades_for_facts(session: Session, market: Market, *, needs_all: bool) -> pl.DataFrame:
    """Facts are judged by the whole history. Without any, it only matters whether deleted securities trade again."""
    ids = (market.securities if needs_all else market.deletions)["security_id"].unique().to_list()
    since = market.history.first if needs_all else min(market.deletions["ex_date"], default=date.max)
    prices = session.read(PRICES, market.history._replace(first=since), security_id=ids)
    return restated_prices(prices, market.securities, market.rates)


def _store_tables(session: Session, files: HomeFiles, changed: list[str], market: Market) -> list[InputChange]:
    """Replaces the changed tables apart from the prices, and returns what that changes."""
    read = {**files.tables, INDEX_DEFINITIONS.name: definitions_frame(files.definitions)}
    new_rows = {LOADED_TABLES[name]: rows for name in changed if (rows := read.get(name)) is not None}
    # Prices and actions bear on the scheduled changes too, so they are renewed with any table.
    new_rows[SCHEDULED_CHANGES] = market.all_changes
    calendars = [calendar for calendar, _ in by_calendar(market, files.definitions.values())]
    changes = [input_change(session, table, rows, calendars) for table, rows in new_rows.items()]
    for table, rows in new_rows.items():
        session.replace(table, rows)
    return list(filter(None, changes))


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
