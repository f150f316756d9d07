"""What a home's input tables hold, and what an import is about to add."""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from stoxx_assets.errors import InputError, StoxxError
from stoxx_assets.home import Home
from stoxx_assets.importing.delivery import MARKS, frame
from stoxx_assets.importing.downloads import marks_of
from stoxx_assets.readers.home_files import data_files
from stoxx_assets.readers.home_formats import format_of, read_formats
from stoxx_assets.readers.report import Report
from stoxx_assets.readers.single import open_file
from stoxx_assets.tables.inputs import INPUT_TABLES


@dataclass(frozen=True)
class NewFile:
    """The rows that an import adds to one table from one source."""

    table: str
    origin: str
    rows: pl.DataFrame
    marks: frozenset[str]


@dataclass
class Contents:
    """A home's input tables with a flag for each mark, and the files to add. A table is read when first asked for."""

    home: Home
    ignored: Collection[Path] = ()
    added: list[NewFile] = field(default_factory=list)
    _tables: dict[str, pl.DataFrame] = field(default_factory=dict)

    def rows(self, table: str) -> pl.DataFrame:
        if table not in self._tables:
            try:
                self._tables[table] = self._read(table)
            except InputError as error:
                raise StoxxError(f"The home's own files must be put right first. {error}") from None
        return self._tables[table]

    def rows_of(self, table: str, security_ids: Collection[str]) -> pl.DataFrame:
        rows = self.rows(table).filter(pl.col("security_id").is_in(list(security_ids)))
        return rows.sort(INPUT_TABLES[table].key)

    def add(self, table: str, origin: str, rows: pl.DataFrame, marks: frozenset[str] = frozenset()) -> None:
        if rows.height:
            rows = frame(table, rows).sort(INPUT_TABLES[table].key, maintain_order=True)
            self._tables[table] = pl.concat([self.rows(table), _flagged(rows, marks)])
            self.added.append(NewFile(table, origin, rows, marks))

    def _read(self, name: str) -> pl.DataFrame:
        table, report, parts = INPUT_TABLES[name], Report(), [_flagged(frame(name), ())]
        formats = read_formats(self.home)
        for path in (path for path in data_files(self.home, table) if path not in self.ignored):
            file = open_file(path, format_of(self.home, path, formats), table=table, name=self.home.name_of(path))
            parts.append(_flagged(frame(name, file.rows(table, report)), {*marks_of(file), *path.name.split(".")}))
        report.raise_problems()
        rows = pl.concat(parts)
        return rows if table.repeats else rows.unique(table.key, keep="first", maintain_order=True)


def _flagged(rows: pl.DataFrame, marks: Collection[str]) -> pl.DataFrame:
    return rows.with_columns(pl.lit(mark in marks).alias(mark) for mark in MARKS)
