"""A stored table as a file."""

from collections.abc import Callable
from datetime import date, datetime
from difflib import get_close_matches
from pathlib import Path

from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.record.history import PUBLISHED_TABLES, as_published_at
from stoxx_assets.reports.files import replacing
from stoxx_assets.reports.formats import WRITERS
from stoxx_assets.store.backends import store_of
from stoxx_assets.store.progress import outdated_from
from stoxx_assets.store.session import Session
from stoxx_assets.tables.alerts import ALERTS
from stoxx_assets.tables.catalog import ALL_TABLES
from stoxx_assets.tables.inputs import INDEX_DEFINITIONS
from stoxx_assets.tables.operations import RESTATEMENTS
from stoxx_assets.tables.results import INDEX_LEVELS
from stoxx_assets.tables.table import Table


def table_named(name: str) -> Table:
    if name == ALERTS.name:
        return ALERTS
    if name not in ALL_TABLES:
        meant = "".join(f" Did you mean {match}?" for match in get_close_matches(name, ALL_TABLES, n=1))
        raise StoxxError(f"There is no table {name}.{meant} The tables are {', '.join(ALL_TABLES)}.")
    return ALL_TABLES[name]


def require_index(session: Session, index_id: str) -> None:
    known = session.read(INDEX_DEFINITIONS)["index_id"].sort()
    if index_id not in known:
        raise StoxxError(f"There is no index {index_id}. The home has {', '.join(known)}.")


def _was_published(session: Session, index_id: str) -> bool:
    """Whether an index ever had levels. A removed one's stay until the next run, and are then restatements."""
    return any(session.extent(table, index_id=index_id).rows for table in (INDEX_LEVELS, RESTATEMENTS))


def export_table(
    home: Home,
    table: Table,
    path: Path,
    file_format: str,
    *,
    index_id: str | None,
    period: DateRange | None,
    as_of: datetime | None,
    warn: Callable[[str], None],
) -> None:
    if index_id and "index_id" not in table.names:
        raise StoxxError(f"{table.name} is shared by all indices, so --index does not apply to it.")
    if period and not table.date_column:
        raise StoxxError(f"{table.name} has no dates, so --from and --to do not apply to it.")
    if as_of and table not in PUBLISHED_TABLES:
        raise StoxxError(f"--as-of applies to {', '.join(published.name for published in PUBLISHED_TABLES)}.")
    write, matches = WRITERS[file_format], {"index_id": index_id} if index_id else {}
    with replacing(path) as draft:
        if table is ALERTS:
            from stoxx_assets.alerts.outbox import Outbox  # Brings the settings' models, which are slow to build.

            write([Outbox(home).read()], draft)
            return
        with store_of(home).reading() as session:
            if index_id and not (as_of and _was_published(session, index_id)):
                require_index(session, index_id)
            if as_of:
                days = period or DateRange(date.min, date.max)
                write([as_published_at(session, table, as_of, days, **matches)], draft)
                return
            if table.name in outdated_from(session, [index_id] if index_id else ()):
                warn(
                    f"The inputs have changed since some days of {table.name} were calculated. `stoxx run` renews them."
                )
            write(session.read_sorted(table, period, **matches), draft)
