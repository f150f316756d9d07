"""Brings a home's files into its store: all that changed, in one transaction, or nothing."""

from collections.abc import Collection, Mapping
from datetime import date
from functools import partial
from tempfile import TemporaryFile

import polars as pl

from stoxx_assets import clock
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.calculation.tables import after
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.engine.market import Market, by_calendar
from stoxx_assets.engine.raw_prices import restated_prices
from stoxx_assets.errors import InputError, Problem
from stoxx_assets.home import Home
from stoxx_assets.pipeline.loading.digests import LOADED_TABLES, Digests, file_stamps, require_undisturbed
from stoxx_assets.pipeline.loading.inspection import TASK, HomeFiles, read_home
from stoxx_assets.pipeline.loading.price_files import PriceDelivery, files_to_read_again
from stoxx_assets.pipeline.loading.refusals import refusal_of, without_bad_definitions
from stoxx_assets.pipeline.loading.spool import ROWS_AT_ONCE, Spool
from stoxx_assets.pipeline.loading.trial import calculate_on_trial, try_changes
from stoxx_assets.pipeline.loading.withdrawal import (
    drop_findings_of_checks_turned_off,
    drop_findings_of_earlier_inputs,
    drop_holds_from,
    withdraw_results_if_no_index_has_begun,
)
from stoxx_assets.pipeline.plan import invalidate
from stoxx_assets.readers.facts import has_facts, with_facts
from stoxx_assets.readers.home_files import shipped_tax_rates
from stoxx_assets.readers.validation import ANY_INDEX, NO_PRICES, begun_indices, consistent_tables, unexplained
from stoxx_assets.record.approval import ApprovalNeededError
from stoxx_assets.record.holds import Hold, note_refusal, record_holds, standing_holds, stored_holds
from stoxx_assets.record.input_changes import InputChange, input_change, price_change, renames
from stoxx_assets.settings.definition import IndexDefinition, definitions_frame
from stoxx_assets.store.backends import store_of
from stoxx_assets.store.progress import read_progress
from stoxx_assets.store.session import Session
from stoxx_assets.store.versions import NAMES, record_versions
from stoxx_assets.tables.bookkeeping import INPUT_FILES
from stoxx_assets.tables.facts import FACT_TABLES, SCHEDULED_CHANGES
from stoxx_assets.tables.inputs import INDEX_DEFINITIONS, INPUT_TABLES, PRICES, SECURITIES
from stoxx_assets.tables.operations import INPUT_CHANGES
from stoxx_assets.tables.results import INDEX_LEVELS

STORED_TABLES = {**LOADED_TABLES, SCHEDULED_CHANGES.name: SCHEDULED_CHANGES}

_RULES_CHANGE = "a new release changed the rules or the shipped tax rates"


class _DryRunEndedError(Exception):
    """Rolls the transaction back."""

    def __init__(self, holds: list[Hold]) -> None:
        self.holds = holds


def load_inputs(home: Home, today: date, observer: Observer) -> None:
    """The tables are checked against each other, so they are stored together. Input that serves no index raises."""
    try:
        _load(home, today, observer, is_dry_run=False)
    except (InputError, ApprovalNeededError) as error:
        note_refusal(home, refusal_of(error))
        raise
    note_refusal(home, None)
    drop_findings_of_checks_turned_off(home)
    observer.advance(TASK, 1)


def awaiting_approval(home: Home, today: date) -> Hold | None:
    """A hold for the restatement that the next run would hold back."""
    if not store_of(home).exists():
        return None
    try:
        _load(home, today, Observer(), is_dry_run=True)
    except (ApprovalNeededError, _DryRunEndedError) as error:
        holds = error.holds
    else:
        with store_of(home).reading() as session:
            holds = standing_holds(home, session, with_refusal=False)
    return next((hold for hold in holds if hold.kind == "approval"), None)


def _load(home: Home, today: date, observer: Observer, *, is_dry_run: bool) -> None:
    stamps, store = file_stamps(home), store_of(home)
    digests = Digests.of(home, store)
    if not (changed := digests.changed_tables):
        return
    files = read_home(home, observer, set(INPUT_TABLES) - set(changed), without=PRICES)
    stale, securities = digests.stale_files(PRICES.name), files.tables[SECURITIES.name]
    if SECURITIES.name in changed and securities is not None and store.exists():
        with store.reading() as session:
            stale |= files_to_read_again(session, securities)
    with TemporaryFile(dir=home.root) as scratch:
        prices = PriceDelivery(home, stale, securities, Spool(scratch))
        require_undisturbed(home, [*changed, *([PRICES.name] if stale else [])], stamps)
        observer.advance(TASK, 0.5)
        with store.writing() as session:
            changes = price_change(prices.store(session))
            files.report.add(prices.report)
            fitting = partial(_fitting_inputs, session=session, today=today, has_all_prices=prices.is_readable)
            files, (tables, market), holds = without_bad_definitions(files, session, fitting)
            for note in files.report.notes:
                observer.warn(str(note))
            if market and files.report.problems and all(rows is not None for rows in files.tables.values()):
                files.report.problems += _further_problems(home, session, files, tables, market, changes)
            if files.report.problems or not market:
                raise InputError(files.report.problems or [NO_PRICES])
            if digests.rules_changed:
                # Every stage follows from the prices.
                changes = [InputChange(PRICES, date.min, _RULES_CHANGE)]
            # Whether a definition is sound also depends on other tables, such as the closures.
            renewed = {name: tables[name] for name in (*changed, INDEX_DEFINITIONS.name) if name in tables}
            changes += _store_tables(session, files.definitions, renewed, market)
            changes.sort(key=lambda change: list(STORED_TABLES).index(change.table.name))
            _record(session, changes)
            were_held = stored_holds(session, kind="definition")
            record_holds(session, holds, kind="definition")
            # An index that had a bad definition has not been tried with the changes since.
            if changes or were_held:
                try_changes(home, session, changes, needs_approval=files.settings.restatements.require_approval)
            if is_dry_run:
                raise _DryRunEndedError(standing_holds(home, session, with_refusal=False))
            session.replace(INPUT_FILES, digests.present)
            _withdraw_what_changed(session, changed, changes, market.history.last, observer)


def _withdraw_what_changed(
    session: Session, changed: Collection[str], changes: list[InputChange], last_price: date, observer: Observer
) -> None:
    # Taking back a late delivery also takes back the days without closes before it.
    first_affected = min([after(last_price, date.max).first, *(change.first_affected for change in changes)])
    # A fact of any date, such as a bankruptcy, may tell the checks that a move is real.
    drop_holds_from(session, date.min if any(table.name in changed for table in FACT_TABLES) else first_affected)
    if changes:
        drop_findings_of_earlier_inputs(session, first_affected)
        withdraw_results_if_no_index_has_begun(session, observer)


def _fitting_inputs(
    files: HomeFiles, session: Session, today: date, *, has_all_prices: bool
) -> tuple[dict[str, pl.DataFrame], Market | None]:
    """The rows that fit together, apart from the prices in the open transaction, and their market if there is one.

    Those that do not fit go to the report, and such prices are taken out of the transaction.
    """
    report, future = files.report, after(today, date.max)
    if files.tables[SECURITIES.name] is None:
        return {}, None
    misfits = session.sample(PRICES, ROWS_AT_ONCE, future)
    tables = consistent_tables(files.definitions, {**files.tables, PRICES.name: misfits}, today, report)
    session.delete(PRICES, future)
    _, first, last = session.extent(PRICES)
    if not (first and last and has_all_prices):
        return {}, None
    market = Market.of(tables, shipped_tax_rates(), DateRange(first, last))
    trades = _trades_for_facts(session, market, needs_all=has_facts(tables))
    market = with_facts(market, tables, files.definitions.values() or [ANY_INDEX], trades, today, report)
    begun_indices(market, files.definitions, report)
    del tables[PRICES.name]
    return tables | {INDEX_DEFINITIONS.name: definitions_frame(files.definitions)}, market


def _further_problems(
    home: Home,
    session: Session,
    files: HomeFiles,
    tables: dict[str, pl.DataFrame],
    market: Market,
    changes: list[InputChange],
) -> list[Problem]:
    """What calculating finds in the inputs that do fit, so that one run names as many problems as it can."""
    faulty = {problem.file for problem in files.report.problems}
    definitions = {file: index for file, index in files.definitions.items() if file not in faulty}
    if len(definitions) < len(files.definitions) or not definitions:
        definitions = {"": ANY_INDEX}
    tables = tables | {INDEX_DEFINITIONS.name: definitions_frame(definitions)}
    _record(session, [*changes, *_store_tables(session, definitions, tables, market)])
    try:
        calculate_on_trial(home, session, {})
    except InputError as error:
        return unexplained(error.problems, files.report)
    return []


def _trades_for_facts(session: Session, market: Market, *, needs_all: bool) -> pl.DataFrame:
    """Facts are judged by the whole history. Without any, it only matters whether deleted securities trade again."""
    ids = (market.securities if needs_all else market.deletions)["security_id"].unique().to_list()
    since = market.history.first if needs_all else min(market.deletions["ex_date"], default=date.max)
    prices = session.read(PRICES, market.history._replace(first=since), security_id=ids)
    return restated_prices(prices, market.securities, market.rates)


def _store_tables(
    session: Session, definitions: Mapping[str, IndexDefinition], tables: Mapping[str, pl.DataFrame], market: Market
) -> list[InputChange]:
    """Replaces these tables, and returns what that changes."""
    new_rows = {table: tables[name] for name, table in LOADED_TABLES.items() if name in tables}
    # Prices and actions bear on the scheduled changes too, so they are renewed with any table.
    new_rows[SCHEDULED_CHANGES] = market.all_changes
    calendars = [calendar for calendar, _ in by_calendar(market, definitions.values())]
    changes = [input_change(session, table, rows, calendars) for table, rows in new_rows.items()]
    if any(renames(session, table, rows) for table, rows in new_rows.items()):
        record_versions(session, {NAMES: date.min})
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
    record_versions(session, {change.table.name: change.first_affected for change in changes})
    invalidate(session, {change.table: change.first_affected for change in changes})
