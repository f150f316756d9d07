"""Adds deliveries to a home. Both commands end here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import polars as pl

from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.importing.contents import Contents, NewFile
from stoxx_assets.importing.delivery import DIVIDENDS, FETCHED, FUND, SPLITS, Delivery, Notes, by_security
from stoxx_assets.importing.gaps import still_missing
from stoxx_assets.importing.histories import History, fitted, remaining_marks
from stoxx_assets.importing.merging import new_rows
from stoxx_assets.importing.new_index import NewIndex, definition_files_for, indices_of
from stoxx_assets.importing.sample import SAMPLE_FOLDER, sample_to_set_aside
from stoxx_assets.importing.securities import UNSTATED, add_securities, with_currencies
from stoxx_assets.importing.writing import write_files
from stoxx_assets.readers.sources.listings import Listing
from stoxx_assets.tables.inputs import INPUT_TABLES

_HISTORY = ("prices", "dividends", "corporate_actions")
_STILL_ADJUSTED = {
    SPLITS: "the closes may be adjusted for splits that the file does not list. Returns are right, but weights "
    "by price or market cap are not before such a split",
    DIVIDENDS: "the closes are adjusted for dividends that the file does not list, so even the price variant "
    "includes these dividends",
}


@dataclass(frozen=True)
class ImportResult:
    """What an import has added, and what the home still lacks, in words."""

    found: list[str]
    missing: list[str]


def add_to_home(
    contents: Contents,
    deliveries: Sequence[Delivery],
    today: date,
    notes: Notes,
    stated: Listing = UNSTATED,
    index: NewIndex | None = None,
) -> ImportResult:
    home, added = contents.home, []
    for delivery in sorted(deliveries, key=_import_order):
        before = len(contents.added)
        _add(delivery, contents, today, stated, notes)
        added.append((delivery, range(before, len(contents.added))))
    texts = definition_files_for(index, contents, notes) if index else {}
    paths = write_files(home, contents.added, texts, list(contents.ignored))
    found = []
    if contents.ignored and (paths or texts):
        found.append(f"Moved the invented sample of `stoxx init` to {SAMPLE_FOLDER}/, where no run reads it.")
    for delivery, places in added:
        found += _describe(delivery, [(contents.added[at], home.name_of(paths[at])) for at in places])
    found += [f"Wrote {home.name_of(path)}." for path in texts]
    return ImportResult(found, list(still_missing(contents, indices_of(home))))


def open_home(root: Path, security_ids: Sequence[str], notes: Notes) -> Contents:
    home = Home(root.absolute())
    if root.exists() and not root.is_dir():
        raise StoxxError(f"{root} is a file. Name the home's folder first.")
    return Contents(home, ignored=sample_to_set_aside(home, security_ids, notes))


def _import_order(delivery: Delivery) -> tuple[bool, bool, bool, int]:
    """Sorts stated securities before guessed ones, splits before the closes they restore, and the best closes first."""
    tables = delivery.tables
    is_late = set(tables) == {"dividends"} and SPLITS in delivery.marks
    return "securities" not in tables, is_late, "prices" in tables, len(remaining_marks(delivery))


def _add(delivery: Delivery, contents: Contents, today: date, stated: Listing, notes: Notes) -> None:
    for day, name in delivery.rows("prices").filter(pl.col("date") > today).select("date", "security_id")[:1].rows():
        if name not in delivery.unfinished:
            raise StoxxError(f"{delivery.name}: {name} has a close on {day}, which is in the future.")
    add_securities(delivery, contents, stated, notes)
    delivery = _with_fitted_histories(with_currencies(delivery, contents, stated, notes), contents, notes)
    for table, rows in delivery.tables.items():
        if table == "securities":
            continue
        held = contents.rows_of(table, delivery.security_ids) if table in _HISTORY else contents.rows(table)
        rows = new_rows(table, rows, held, delivery.name, notes)
        marks_by_table = {"prices": remaining_marks(delivery), "shares": delivery.marks & {FUND, FETCHED}}
        marks = marks_by_table.get(table, frozenset())
        if table == "shares":
            rows = _shares_of_one_kind(rows, held, FUND in marks, notes)
        for mark in sorted(marks & _STILL_ADJUSTED.keys()) if rows.height else ():
            notes.add(_STILL_ADJUSTED[mark], *rows["security_id"].unique().sort())
        contents.add(table, delivery.name, rows, marks)


def _with_fitted_histories(delivery: Delivery, contents: Contents, notes: Notes) -> Delivery:
    if all(delivery.rows(table).is_empty() for table in _HISTORY):
        return delivery
    names = delivery.security_ids
    new = _histories(names, [delivery.rows(table).sort(INPUT_TABLES[table].key) for table in _HISTORY])
    held = _histories(names, [contents.rows_of(table, names) for table in _HISTORY])
    fits = [fitted(*pair, delivery, notes) for pair in zip(new, held, strict=True)]
    parts = zip(*((fit.prices, fit.dividends, fit.actions) for fit in fits), strict=True)
    tables = {table: pl.concat(rows) for table, rows in zip(_HISTORY, parts, strict=True) if table in delivery.tables}
    return replace(delivery, tables={**delivery.tables, **tables})


def _histories(names: Sequence[str], tables: Sequence[pl.DataFrame]) -> list[History]:
    parts = [(by_security(rows), rows.clear()) for rows in tables]
    return [History(name, *(found.get(name, empty) for found, empty in parts)) for name in names]


def _shares_of_one_kind(rows: pl.DataFrame, held: pl.DataFrame, is_fund: bool, notes: Notes) -> pl.DataFrame:
    """The `shares` rows to add. A fund's quantities beside shares outstanding would wreck weights by market cap."""
    others = held.filter(pl.col(FUND) != is_fund)
    if is_fund and rows.height and others.height:
        notes.add("The home has shares outstanding, so the fund's quantities are weighting factors only")
        return rows.clear()
    if rows.height and others.height:
        notes.add(f"The home's shares now mix a fund's quantities with others: delete inputs/shares/*.{FUND}.*")
    return rows


def _describe(delivery: Delivery, written: Sequence[tuple[NewFile, str]]) -> list[str]:
    lines = [f"{delivery.name}{f' ({delivery.source})' if delivery.source else ''}:"]
    for file, path in written:
        table = INPUT_TABLES[file.table]
        days = file.rows[table.date_column].drop_nulls() if table.date_column in table.names else None
        period = f", {days.min()!s} to {days.max()!s}" if days is not None and len(days) else ""
        lines.append(f"  {file.table}: {file.rows.height:,} new row(s){period}, in {path}")
    filled = {file.table for file, _ in written}
    unused = {table: rows.height for table, rows in delivery.tables.items() if table not in filled and rows.height}
    return [*lines, *(f"  {table}: nothing added of {count:,} row(s)" for table, count in unused.items())]
