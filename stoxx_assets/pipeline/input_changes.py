"""The first day whose results a change of input can affect."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from stoxx_assets.engine.calendars import Calendar
from stoxx_assets.store.session import Session
from stoxx_assets.tables.definition import definitions_of
from stoxx_assets.tables.inputs import CLOSURES, CORPORATE_ACTIONS, INDEX_DEFINITIONS, SECURITIES
from stoxx_assets.tables.table import InputTable


def first_affected_day(
    session: Session, table: InputTable, rows: pl.DataFrame, calendars: Sequence[Calendar]
) -> date | None:
    """None if replacing the stored table with `rows` changes no result, and `date.min` if it may change all."""
    if table is INDEX_DEFINITIONS:
        return None if _rules(session.read(table)) == _rules(rows) else date.min
    if table is SECURITIES:
        # A new security matters only through the rows of other tables that name it.
        known = session.read(table)
        altered = known.join(rows, on=["security_id", "country", "currency", "exchange"], how="anti", nulls_equal=True)
        return date.min if altered.height or set(rows["currency"]) != set(known["currency"]) else None
    if not (stored := session.extent(table).rows):
        changed = rows
    else:
        changed = session.differences(table, rows, limit=rows.height + stored if _looks_back(table) else 1)
    if changed.is_empty():
        return None
    days = changed[str(table.date_column)]
    if days.has_nulls():
        return date.min
    first: date = days.sort()[0]
    # A deletion's price replaces the close of the dissemination day before, and a closure can move that day.
    if table is CORPORATE_ACTIONS:
        days = changed.filter(pl.col("price").is_not_null(), type="deletion")["ex_date"]
    if _looks_back(table) and len(days):
        return min([first, *(calendar.previous(days.sort()[0]) for calendar in calendars)])
    return first


def _looks_back(table: InputTable) -> bool:
    return table in (CORPORATE_ACTIONS, CLOSURES)


def _rules(definitions: pl.DataFrame) -> list[dict[str, object]]:
    return [index.model_dump(exclude={"name"}) for index in definitions_of(definitions)]
