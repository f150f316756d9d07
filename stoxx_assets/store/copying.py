"""Copies all that one store holds into another."""

from collections.abc import Callable

from stoxx_assets.errors import StoxxError
from stoxx_assets.store.database import Store
from stoxx_assets.store.session import Session
from stoxx_assets.tables.bookkeeping import (
    DATA_VERSIONS,
    HOLDS,
    INPUT_FILES,
    PRICES_SET_ASIDE,
    PROGRESS,
    REPEATED_PRICES,
    UNWEIGHED_DAYS,
)
from stoxx_assets.tables.catalog import ALL_TABLES
from stoxx_assets.tables.results import INDEX_CONSTITUENTS
from stoxx_assets.tables.states import STATES

BASE_TABLES = (
    *(table for table in ALL_TABLES.values() if table is not INDEX_CONSTITUENTS),
    REPEATED_PRICES,
    PROGRESS,
    DATA_VERSIONS,
    *(state.table for state in STATES.values()),
    UNWEIGHED_DAYS,
    HOLDS,
    PRICES_SET_ASIDE,
    INPUT_FILES,
)


def checksums(session: Session) -> dict[str, tuple[int, int]]:
    return {table.name: session.checksum(table) for table in BASE_TABLES}


def copy_store(source: Session, target: Store, advance: Callable[[float], None]) -> int:
    """Replaces the target's rows in one transaction, then reads them back to compare. Returns their number."""
    expected = checksums(source)
    with target.writing() as session:
        for done, table in enumerate(BASE_TABLES):
            advance(done / len(BASE_TABLES))
            session.delete(table)
            for rows in source.read_batches(table):
                session.append(table, rows)
    with target.reading() as session:
        if differing := [name for name, found in checksums(session).items() if found != expected[name]]:
            raise StoxxError(f"The copy differs in {', '.join(differing)}, so the home stays where it is.")
    advance(1)
    return sum(rows for rows, _ in expected.values())
