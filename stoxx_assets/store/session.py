"""Reads and writes declared tables on one connection."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import date
from typing import Any, NamedTuple, cast

import polars as pl
from duckdb import DuckDBPyConnection, DuckDBPyRelation, Error
from duckdb import __version__ as duckdb_version

from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.store.background import Background
from stoxx_assets.store.sql_files import query, quoted
from stoxx_assets.tables.table import InputTable, Table
from stoxx_assets.tables.validation import validate

Period = DateRange | None
Match = str | Sequence[str]
_Result = DuckDBPyRelation | DuckDBPyConnection


_BATCH_ROWS = 500_000
_SHORT_CHUNK = 100_000
# With parameters, DuckDB 1 takes thirty times as long for a relation's rows. DuckDB 2 copies those of `execute`.
_RELATIONS_ARE_SLOW = duckdb_version.startswith("1.")


class Extent(NamedTuple):
    rows: int
    first: date | None
    last: date | None


class _Loan:
    """DuckDB holds on to what was registered until the transaction ends. The rows can be taken back from this."""

    def __init__(self, rows: pl.DataFrame) -> None:
        # DuckDB takes half as long again for many short chunks.
        rows = rows.rechunk() if rows.n_chunks() * _SHORT_CHUNK > rows.height else rows
        self._rows = rows.to_arrow(compat_level=pl.CompatLevel.newest())

    def take_back(self) -> None:
        del self._rows

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._rows.__arrow_c_stream__(requested_schema)


class Session:
    """Methods take an optional period, and columns that must equal a value or one of several."""

    def __init__(self, connection: DuckDBPyConnection) -> None:
        self._busy_connection = connection
        self._write = Background()

    @property
    def _connection(self) -> DuckDBPyConnection:
        self.settle()
        return self._busy_connection

    def settle(self) -> None:
        """Waits for the last write, and raises if it failed."""
        self._write.finish()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self._connection.begin()
        try:
            yield
            self._connection.commit()
        except BaseException:
            self._write.abandon()
            # The first error is the one to report. Closing the connection rolls back too.
            with suppress(Error):
                self._connection.rollback()
            raise

    def read(self, table: Table, period: Period = None, columns: Sequence[str] = (), **matches: Match) -> pl.DataFrame:
        """The rows, in no particular order."""
        return _frame(self._query("select", table, period, matches, columns=_columns(table, columns)))

    def read_sorted(self, table: Table, period: Period = None, **matches: Match) -> Iterator[pl.DataFrame]:
        """The rows by key, in at least one batch."""
        order = quoted(dict.fromkeys([*table.key, *(table.schema.names() if table.repeats else ())]))
        result = self._query("select_sorted", table, period, matches, columns=_columns(table), order=order)
        yield table.empty()
        yield from _batches(result)

    def read_batches(self, table: Table) -> Iterator[pl.DataFrame]:
        """All rows, in the order in which they are stored."""
        return _batches(self._query("select", table, None, {}, columns=_columns(table)))

    def checksum(self, table: Table) -> tuple[int, int]:
        """The number of rows, and the sum of their hashes."""
        [(rows, hashes)] = self._query("checksum", table, None, {}, columns=_columns(table)).fetchall()
        return rows, hashes

    def sample(self, table: Table, rows: int, period: Period = None) -> pl.DataFrame:
        return _frame(self._query("sample", table, period, {}, columns=_columns(table), limit=str(rows)))

    def latest(
        self,
        table: Table,
        up_to: date,
        per: Sequence[str],
        *,
        since: date = date.min,
        columns: Sequence[str] = (),
        **matches: Match,
    ) -> pl.DataFrame:
        """For each value of the `per` columns, the rows of its last date up to a day."""
        names = {"columns": _columns(table, columns), "group": quoted(per), "date": quoted([str(table.date_column)])}
        return _frame(self._query("select_latest", table, DateRange(since, up_to), matches, **names))

    def extent(self, table: Table, period: Period = None, **matches: Match) -> Extent:
        day = quoted([table.date_column]) if table.date_column else "NULL"
        return Extent(*self._query("extent", table, period, matches, date=day).fetchall()[0])

    def extents(self, table: Table, per: str, period: Period = None, **matches: Match) -> pl.DataFrame:
        """For each value of the column `per`, its `first` and `last` day."""
        names = {"group": quoted([per]), "date": quoted([str(table.date_column)])}
        return _frame(self._query("extents", table, period, matches, **names))

    def differences(self, table: InputTable, rows: pl.DataFrame, period: Period, limit: int) -> pl.DataFrame:
        """The earliest rows that would go (`is_new` false) or come if `rows` replaced the table's in the period."""
        names = {"columns": quoted(table.names), "order": quoted([table.date_column or table.key[0]])}
        with _incoming(self._connection, _Loan(rows)):
            return _frame(self._query("differing_rows", table, period, {}, limit=str(limit), **names))

    def first_differing_day(self, table: Table, rows: pl.DataFrame, period: Period) -> date | None:
        with _incoming(self._connection, _Loan(rows)):
            [(day,)] = self._query("first_differing_day", table, period, {}, columns=_columns(table)).fetchall()
        return cast(date | None, day)

    def append(self, table: Table, rows: pl.DataFrame) -> None:
        """Checks the rows against the table's schema, and writes them while the caller goes on to the next."""
        if rows.is_empty():
            return
        validate(table, rows)
        loan = _Loan(rows)
        connection, insert = self._connection, query("insert").format(table=self._target(table))

        def write() -> None:
            with _incoming(connection, loan):
                connection.execute(insert)

        self._write.start(write)

    def delete(self, table: Table, period: Period = None, **matches: Match) -> None:
        self._connection.execute(*self._statement("delete", table, period, matches))

    def replace(self, table: Table, rows: pl.DataFrame, period: Period = None, **matches: Match) -> None:
        self.delete(table, period, **matches)
        self.append(table, rows)

    def _query(self, name: str, table: Table, period: Period, matches: dict[str, Match], /, **names: str) -> _Result:
        sql, parameters = self._statement(name, table, period, matches, **names)
        if _RELATIONS_ARE_SLOW:
            return self._connection.execute(sql, parameters)
        return self._connection.sql(sql, params=parameters)

    def _statement(
        self, name: str, table: Table, period: Period, matches: dict[str, Match], /, **names: str
    ) -> tuple[str, list[Any]]:
        (source, own), (condition, parameters) = self._source(table, matches), condition_of(table, period, matches)
        return query(name).format(table=source, condition=condition, **names), [*own, *parameters]

    def _source(self, table: Table, matches: Mapping[str, Match]) -> tuple[str, list[Any]]:
        """Where the table's rows are read from, with the parameters that this needs."""
        return table.stored_name, []

    def _target(self, table: Table) -> str:
        """Where they are added."""
        return table.stored_name


@contextmanager
def _incoming(connection: DuckDBPyConnection, loan: _Loan) -> Iterator[None]:
    connection.register("incoming", loan)
    yield
    connection.unregister("incoming")
    loan.take_back()


def condition_of(table: Table, period: Period, matches: Mapping[str, Match]) -> tuple[str, list[Any]]:
    conditions = ["true"]
    parameters: list[Any] = []
    if period:
        conditions.append(f'"{table.date_column}" BETWEEN ? AND ?')
        parameters += period
    for column, values in matches.items():
        listed = _listed(values)
        assert column in table.schema
        conditions.append(f'"{column}" IN ({", ".join("?" * len(listed))})' if listed else "false")
        parameters += listed
    return " AND ".join(conditions), parameters


def _listed(values: Match) -> list[str]:
    return [values] if isinstance(values, str) else list(values)


def _columns(table: Table, columns: Sequence[str] = ()) -> str:
    return quoted(columns or table.schema.names())


def _frame(result: _Result) -> pl.DataFrame:
    return pl.DataFrame(result.to_arrow_table())


def _batches(result: _Result) -> Iterator[pl.DataFrame]:
    reader: Any = result.to_arrow_reader(_BATCH_ROWS)
    return map(pl.DataFrame, reader)
