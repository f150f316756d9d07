"""Some indices' share of the store. Its writes wait aside, so that groups can calculate at the same time."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from duckdb import DuckDBPyConnection

from stoxx_assets.errors import StoxxError
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.store.session import Match, Period, Session, condition_of
from stoxx_assets.store.sql_files import literal, query
from stoxx_assets.tables.inputs import INDEX_DEFINITIONS
from stoxx_assets.tables.results import CONVERSION_RATES
from stoxx_assets.tables.table import Table


@dataclass(frozen=True)
class Share:
    own: Collection[IndexDefinition]
    others: Collection[IndexDefinition]
    takes_leftovers: bool
    """Whether the rows of indices that no longer exist are this group's to remove."""

    def condition(self, table: Table) -> str:
        if table is CONVERSION_RATES:
            # Groups that need the same rates each write them, alike.
            return self._among("calendar || ' ' || currency", _conversions(self.own), _conversions(self.others))
        if "index_id" in table.names and table is not INDEX_DEFINITIONS:
            return self._among("index_id", *({index.id for index in some} for some in (self.own, self.others)))
        return "true"

    def _among(self, column: str, own: set[str], others: set[str]) -> str:
        return f"NOT ({_is_in(column, others - own)})" if self.takes_leftovers else _is_in(column, own)


class StagingSession(Session):
    """Sees the group's own rows, with its writes, and those of other indices only if they are named."""

    def __init__(self, connection: DuckDBPyConnection, share: Share) -> None:
        super().__init__(connection)
        self._share = share
        self._deleted: dict[Table, list[tuple[str, list[Any]]]] = {}

    def delete(self, table: Table, period: Period = None, **matches: Match) -> None:
        condition, parameters = condition_of(table, period, matches)
        self._connection.execute(query("delete").format(table=self._target(table), condition=condition), parameters)
        self._deleted[table].append((f"{condition} AND {self._share.condition(table)}", parameters))

    @contextmanager
    def applying(self, before_commit: Callable[[], None] = lambda: None) -> Iterator[Session]:
        """One transaction that makes all writes so far. The block sees the whole store as it is before them."""
        whole = Session(connection := self._connection)
        with whole.transaction():
            yield whole
            whole.settle()
            for table, deletions in self._deleted.items():
                for condition, parameters in deletions:
                    connection.execute(query("delete").format(table=table.stored_name, condition=condition), parameters)
                connection.execute(query("insert_staged").format(table=table.stored_name, staged=_staged(table)))
            before_commit()
        self.discard()

    def discard(self) -> None:
        """Drops the writes that wait."""
        for table in self._deleted:
            self._connection.execute(f"DROP TABLE {_staged(table)}")
        self._deleted.clear()

    def _target(self, table: Table) -> str:
        if table not in self._deleted:
            self._connection.execute(query("create_staging").format(table=table.stored_name, staged=_staged(table)))
            self._deleted[table] = []
        return _staged(table)

    def _source(self, table: Table, matches: Mapping[str, Match]) -> tuple[str, list[Any]]:
        source, deletions = table.stored_name, self._deleted.get(table, [])
        if table in self._deleted:
            deleted = " OR ".join(f"({condition})" for condition, _ in deletions) or "false"
            source = query("with_staged").format(table=source, deleted=deleted, staged=_staged(table))
        if "index_id" not in matches:
            source = f"(FROM {source} WHERE {self._share.condition(table)})"
        return source, [value for _, parameters in deletions for value in parameters]


@contextmanager
def trial(session: Session) -> Iterator[Session]:
    """A session that sees all that the other has written so far, and whose own writes are never stored."""
    staging = StagingSession(session._connection, Share((), (), takes_leftovers=True))
    try:
        yield staging
    except StoxxError:
        # Another trial may follow. After any other error the transaction is of no more use.
        staging.discard()
        raise
    finally:
        staging._write.abandon()
    staging.discard()


def _staged(table: Table) -> str:
    return f"temp.staged_{table.name}"


def _conversions(indices: Iterable[IndexDefinition]) -> set[str]:
    return {f"{index.calendar_key} {currency}" for index in indices for currency in index.currencies}


def _is_in(column: str, values: set[str]) -> str:
    return f"{column} IN ({', '.join(map(literal, sorted(values)))})" if values else "false"
