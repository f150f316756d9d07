"""What changed in an input table, and the first day whose results that can affect."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from stoxx_assets.engine.calendars import Calendar
from stoxx_assets.store.session import Session
from stoxx_assets.tables.definition import definitions_of
from stoxx_assets.tables.inputs import CLOSURES, CORPORATE_ACTIONS, INDEX_DEFINITIONS, SECURITIES
from stoxx_assets.tables.table import InputTable

_ROWS_DESCRIBED = 4


@dataclass(frozen=True)
class InputChange:
    table: InputTable
    first_affected: date
    """`date.min` if it can affect every day."""
    description: str


def input_change(
    session: Session, table: InputTable, rows: pl.DataFrame, calendars: Sequence[Calendar]
) -> InputChange | None:
    """What replacing the stored table with `rows` would change. None if it is nothing that a result depends on."""
    if table is INDEX_DEFINITIONS:
        return _definitions_change(session.read(table), rows)
    if table is SECURITIES:
        return _securities_change(session.read(table), rows)
    looks_back = table in (CORPORATE_ACTIONS, CLOSURES)
    if stored := session.extent(table).rows:
        changed = session.differences(table, rows, limit=rows.height + stored if looks_back else _ROWS_DESCRIBED + 1)
    else:
        changed = rows.with_columns(is_new=True)
    if changed.is_empty():
        return None
    days = changed[str(table.date_column)]
    first: date = date.min if days.has_nulls() else days.bottom_k(1).item()
    # A deletion's price replaces the close of the dissemination day before, and a closure can move that day.
    if table is CORPORATE_ACTIONS:
        days = changed.filter(pl.col("price").is_not_null(), type="deletion")["ex_date"]
    if looks_back and len(days):
        first = min([first, *(calendar.previous(days.bottom_k(1).item()) for calendar in calendars)])
    return InputChange(table, first, _described(table, changed))


def _definitions_change(stored: pl.DataFrame, rows: pl.DataFrame) -> InputChange | None:
    old, new = (
        {index.id: index.model_dump(exclude={"name"}) for index in definitions_of(one)} for one in (stored, rows)
    )
    file_of = dict(pl.concat([stored, rows]).select("index_id", "source_file").iter_rows())
    changes = []
    for index_id in sorted(index_id for index_id in file_of if old.get(index_id) != new.get(index_id)):
        if index_id in old and index_id in new:
            keys = [key for key, value in new[index_id].items() if value != old[index_id][key]]
            changes.append(f"{file_of[index_id]}: {', '.join(keys)} changed")
        else:
            changes.append(f"{file_of[index_id]}: {index_id} was {'added' if index_id in new else 'removed'}")
    return InputChange(INDEX_DEFINITIONS, date.min, "; ".join(changes)) if changes else None


def _securities_change(stored: pl.DataFrame, rows: pl.DataFrame) -> InputChange | None:
    """A new security matters through its currency, and otherwise only through the rows that name it."""
    used = ["security_id", "country", "currency", "exchange"]
    gone = stored.join(rows, on=used, how="anti", nulls_equal=True)
    if gone.is_empty() and set(rows["currency"]) == set(stored["currency"]):
        return None
    new = rows.join(stored, on=used, how="anti", nulls_equal=True)
    changed = pl.concat([gone.with_columns(is_new=False), new.with_columns(is_new=True)]).sort("security_id", "is_new")
    return InputChange(SECURITIES, date.min, _described(SECURITIES, changed))


def _described(table: InputTable, changed: pl.DataFrame) -> str:
    parts = []
    for row in changed.head(_ROWS_DESCRIBED).iter_rows(named=True):
        values = ", ".join(str(row[name]) for name in table.names if row[name] is not None)
        parts.append(f"{row['source_file']}, row {row['source_row']} {'is now' if row['is_new'] else 'was'} {values}")
    return "; ".join(parts) + (f"; and more rows of {table.name}" if changed.height > _ROWS_DESCRIBED else "")
