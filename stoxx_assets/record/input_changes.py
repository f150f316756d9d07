"""What changed in an input table, and the first day whose results that can affect."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from stoxx_assets.engine.calendars import Calendar
from stoxx_assets.settings.definition import definitions_of
from stoxx_assets.store.session import Session
from stoxx_assets.tables.facts import FACT_TABLES, SCHEDULED_CHANGES, SECTOR_CHANGES
from stoxx_assets.tables.inputs import (
    CLOSURES,
    CORPORATE_ACTIONS,
    DIVIDENDS,
    INDEX_DEFINITIONS,
    PRICES,
    SECURITIES,
    WITHHOLDING_TAXES,
)
from stoxx_assets.tables.table import InputTable

ROWS_DESCRIBED = 4


@dataclass(frozen=True)
class InputChange:
    """A change of one input table, and the first day that it can affect."""

    table: InputTable
    first_affected: date
    """It is `date.min` if it can affect every day."""
    description: str


def price_change(changed: pl.DataFrame) -> list[InputChange]:
    """The change of the prices, if any, given the earliest rows that came or went."""
    return [InputChange(PRICES, changed["date"][0], _described(PRICES, changed))] if changed.height else []


def input_change(
    session: Session, table: InputTable, rows: pl.DataFrame, calendars: Sequence[Calendar]
) -> InputChange | None:
    """What the rows would change in place of the stored ones. None if it is nothing that a result depends on."""
    if table is INDEX_DEFINITIONS:
        return _definitions_change(session.read(table), rows)
    if table is SECURITIES:
        return _securities_change(session.read(table), rows)
    if table is SCHEDULED_CHANGES:
        return _scheduled_change(session.read(table), rows)
    if table in FACT_TABLES and (table is SECTOR_CHANGES or not _has_reviews(session)):
        return None  # These reach the results through the scheduled changes alone.
    looks_back = table in (CORPORATE_ACTIONS, CLOSURES)
    counts_once_announced = table in (DIVIDENDS, CORPORATE_ACTIONS) and _reviews_use_yields(session)
    if stored := session.extent(table).rows:
        limit = rows.height + stored if looks_back or counts_once_announced else ROWS_DESCRIBED + 1
        changed = session.differences(table, rows, None, limit)
    else:
        changed = rows.with_columns(is_new=True)
    if changed.is_empty():
        return None
    days = changed[str(table.date_column)]
    # A country's first own rate, whatever its date, displaces all the shipped ones.
    displaces = table is WITHHOLDING_TAXES and set(rows["country"]) != set(session.read(table)["country"])
    first: date = date.min if days.has_nulls() or displaces else days.bottom_k(1).item()
    # A deletion's price replaces the close of the dissemination day before, and a closure can move that day.
    if table is CORPORATE_ACTIONS:
        days = changed.filter(pl.col("price").is_not_null(), type="deletion")["ex_date"]
    if looks_back and len(days):
        first = min([first, *(calendar.previous(days.bottom_k(1).item()) for calendar in calendars)])
    first = min([first, *_days_of_news(session, table, changed, counts_once_announced)])
    return InputChange(table, first, _described(table, changed))


def renames(session: Session, table: InputTable, rows: pl.DataFrame) -> bool:
    """Whether the rows give a stored index or security another name or ISIN, which changes files but no result."""
    if table is INDEX_DEFINITIONS:
        old, new = ({index.id: index.name for index in definitions_of(one)} for one in (session.read(table), rows))
    elif table is SECURITIES:
        old, new = (
            {key: repr(names) for key, *names in one["security_id", "name", "isin"].rows()}
            for one in (session.read(table), rows)
        )
    else:
        return False
    return any(old.get(key, name) != name for key, name in new.items())


def _days_of_news(session: Session, table: InputTable, changed: pl.DataFrame, uses_yields: bool) -> list[date]:
    """The days on which reviews learn of changed rows: yields count any news, and announced deletions bar a stock."""
    news = [changed["announced_date"]] if uses_yields else []
    if uses_yields and table is DIVIDENDS:
        news.append(changed["cancelled_date"])
    if table is CORPORATE_ACTIONS and _has_reviews(session):
        news.append(changed.filter(type="deletion")["announced_date"])
    return [day for days in news for day in days.drop_nulls().bottom_k(1)]


def _has_reviews(session: Session) -> bool:
    return any(index.review for index in definitions_of(session.read(INDEX_DEFINITIONS)))


def _reviews_use_yields(session: Session) -> bool:
    return any(index.review and index.review.uses_yield for index in definitions_of(session.read(INDEX_DEFINITIONS)))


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
    """The change of `securities`. A new one matters by its currency, and otherwise by the rows that name it."""
    used = ["security_id", "country", "currency", "exchange", "supersector"]
    gone = stored.join(rows, on=used, how="anti", nulls_equal=True)
    if gone.is_empty() and set(rows["currency"]) == set(stored["currency"]):
        return None
    new = rows.join(stored, on=used, how="anti", nulls_equal=True)
    changed = pl.concat([gone.with_columns(is_new=False), new.with_columns(is_new=True)]).sort("security_id", "is_new")
    return InputChange(SECURITIES, date.min, _described(SECURITIES, changed))


def _scheduled_change(stored: pl.DataFrame, rows: pl.DataFrame) -> InputChange | None:
    used = [name for name in SCHEDULED_CHANGES.names if name not in ("fact", "section", "rule")]
    old, new = (one.filter(pl.col("change") != "none") for one in (stored, rows))
    gone = old.join(new, on=used, how="anti", nulls_equal=True).with_columns(is_new=False)
    come = new.join(old, on=used, how="anti", nulls_equal=True).with_columns(is_new=True)
    changed = pl.concat([gone, come]).sort("effective_date", "security_id", "is_new")
    if changed.is_empty():
        return None
    # A deletion's price replaces the close of the dissemination day before.
    first = min([changed["effective_date"][0], *changed.drop_nulls("price")["implementation_date"]])
    return InputChange(SCHEDULED_CHANGES, first, _described(SCHEDULED_CHANGES, changed))


def _described(table: InputTable, changed: pl.DataFrame) -> str:
    parts = []
    for row in changed.head(ROWS_DESCRIBED).iter_rows(named=True):
        values = ", ".join(str(row[name]) for name in table.names if row[name] is not None)
        parts.append(f"{row['source_file']}, row {row['source_row']} {'is now' if row['is_new'] else 'was'} {values}")
    return "; ".join(parts) + (f"; and more rows of {table.name}" if changed.height > ROWS_DESCRIBED else "")
