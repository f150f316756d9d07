"""Reads one file as rows of an input table. Every command and every home reads its files through here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from stoxx_assets.errors import Problem
from stoxx_assets.readers.faults import one_row_per_key
from stoxx_assets.readers.files import open_sheet
from stoxx_assets.readers.formats import DETECTED, FileFormat
from stoxx_assets.readers.report import Report
from stoxx_assets.readers.row_rules import check_rows
from stoxx_assets.readers.sheet import Sheet
from stoxx_assets.readers.sources.recognition import recognise
from stoxx_assets.readers.sources.source import Source
from stoxx_assets.readers.tables import conform
from stoxx_assets.readers.titles import KNOWN_KEYS, NO_SYNONYMS, Synonyms, key_of, keys_for
from stoxx_assets.tables.inputs import INPUT_TABLES
from stoxx_assets.tables.table import InputTable


@dataclass(frozen=True)
class DataFile:
    """An open file, from which several tables can be read."""

    sheet: Sheet
    source: Source | None
    """The vendor, if the content shows it."""
    file_format: FileFormat
    synonyms: Synonyms
    notes: list[Problem]

    def rows(self, table: InputTable, report: Report, defaults: Mapping[str, str] = {}) -> pl.DataFrame:
        """Returns the rows whose cells are good, not yet checked against each other."""
        report.notes += self.notes
        return conform(table, self._sheet_for(table), report, self.file_format, defaults, self.synonyms)

    def read(self, table: InputTable, warn: Callable[[str], None], defaults: Mapping[str, str] = {}) -> pl.DataFrame:
        """Returns the checked rows, sorted by key. `defaults` fills columns that the file lacks. Bad input raises."""
        report = Report()
        rows = checked(table, self.rows(table, report, defaults), report)
        report.raise_problems()
        for note in report.notes:
            warn(str(note))
        return rows.sort(table.key, maintain_order=True)

    def _sheet_for(self, table: InputTable) -> Sheet:
        if self.source is None:
            return self.sheet
        sheet = self.source.sheet_for(table.name)
        # A mapping speaks of the file's own titles, which a source may have replaced.
        if all(key_of(title) in sheet.keys for title in self.file_format.columns.values()):
            return sheet
        return self.sheet


def open_file(
    path: Path,
    file_format: FileFormat = DETECTED,
    *,
    table: InputTable | None = None,
    synonyms: Synonyms = NO_SYNONYMS,
    name: str | None = None,
) -> DataFile:
    """Opens a file. `table` helps to find the sheet and the header, and `name` is how problems call the file."""
    tables = [*INPUT_TABLES.values(), *([table] if table else [])]
    known = {key for each in tables for column in each.names for key in keys_for(column, each.name, synonyms)}
    known |= KNOWN_KEYS | set(map(key_of, file_format.columns.values()))
    notes: list[Problem] = []
    sheet = open_sheet(path, name or str(path), file_format, table.name if table else "", known, notes)
    source = recognise(sheet)
    if source and file_format.closes == "as-traded":
        source = replace(source, split_adjusted=False, dividend_adjusted=False)
    return DataFile(sheet, source, file_format, synonyms, notes)


def read_file(
    table: InputTable,
    path: Path,
    warn: Callable[[str], None],
    defaults: Mapping[str, str] = {},
    *,
    file_format: FileFormat = DETECTED,
) -> pl.DataFrame:
    """Returns the file's rows, sorted by key. `defaults` fills columns that the file lacks. Bad input raises."""
    return open_file(path, file_format, table=table).read(table, warn, defaults)


def checked(table: InputTable, rows: pl.DataFrame, report: Report) -> pl.DataFrame:
    return one_row_per_key(table, check_rows(table, rows, report), report)
