"""Finds and reads the input files of a home."""

from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from pathlib import Path

import polars as pl

from stoxx_assets.errors import InputError, Problem
from stoxx_assets.home import Home
from stoxx_assets.readers.files import ROW, SUFFIXES, read_cells
from stoxx_assets.readers.report import Report, suggestion
from stoxx_assets.readers.row_rules import check_rows
from stoxx_assets.readers.tables import conform, one_row_per_key
from stoxx_assets.tables.inputs import INPUT_TABLES, PRICES, SECURITIES
from stoxx_assets.tables.table import InputTable

# Editors and spreadsheets leave such files beside the real ones.
_SCRATCH_PREFIXES = (".", "~$")


def input_files(home: Home, table: InputTable) -> list[Path]:
    """`inputs/TABLE.csv` and its like, and all such files under `inputs/TABLE/`."""
    found = []
    for entry in _entries(home):
        if entry.is_dir() and entry.name.lower() == table.name:
            found += [path for path in sorted(entry.rglob("*")) if _is_data_file(path)]
        elif _is_data_file(entry) and entry.stem.lower() == table.name:
            found.append(entry)
    return found


def note_unread_files(home: Home, report: Report) -> None:
    """A misnamed file would otherwise be left out in silence."""
    read = {path for table in INPUT_TABLES.values() for path in input_files(home, table)}
    for entry in _entries(home):
        is_table_folder = entry.is_dir() and entry.name.lower() in INPUT_TABLES
        for path in sorted(entry.rglob("*")) if is_table_folder else [entry]:
            if path in read or path.name.startswith(_SCRATCH_PREFIXES) or (is_table_folder and path.is_dir()):
                continue
            if is_table_folder or path.name.lower().partition(".")[0] in INPUT_TABLES:
                cause = f"is not read: input files end in {', '.join(SUFFIXES)}"
            else:
                cause = f"is not read: no input table has this name{suggestion(path.stem, INPUT_TABLES)}"
            report.notes.append(Problem(home.name_of(path), None, cause))


def read_table(home: Home, table: InputTable, report: Report) -> pl.DataFrame | None:
    """The good rows of all the table's files, or None if one of them cannot be read at all."""
    paths = input_files(home, table)
    if not paths and table in (SECURITIES, PRICES):
        report.problems.append(Problem(f"inputs/{table.name}.csv", None, "is missing: every home needs this table"))
        return None
    parts = []
    for path in paths:
        try:
            parts.append(conform(table, read_cells(path, home.name_of(path)), home.name_of(path), report))
        except InputError as error:
            report.problems += error.problems
    rows = _combined(table, parts, report)
    return rows if len(parts) == len(paths) else None


def read_frame(table: InputTable, frame: pl.DataFrame, report: Report) -> pl.DataFrame | None:
    """The same for a frame in memory. Problems name the table, and count its rows from 1."""
    try:
        rows = conform(table, frame.drop(ROW, strict=False).with_row_index(ROW, 1), table.name, report)
    except InputError as error:
        report.problems += error.problems
        return None
    return _combined(table, [rows], report)


@cache
def shipped_tax_rates() -> pl.DataFrame:
    """Statutory rates for non-residents in the developed markets. They are indicative, not STOXX's."""
    content = files("stoxx_assets.resources").joinpath("withholding_taxes.csv").read_bytes()
    return pl.read_csv(content, schema={"country": pl.String, "rate": pl.Float64, "valid_from": pl.Date})


def _combined(table: InputTable, parts: list[pl.DataFrame], report: Report) -> pl.DataFrame:
    rows = pl.concat(parts) if parts else table.empty()
    return one_row_per_key(table, check_rows(table, rows, report), report)


def _entries(home: Home) -> Iterable[Path]:
    return sorted(home.inputs.iterdir()) if home.inputs.is_dir() else []


def _is_data_file(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES and not path.name.startswith(_SCRATCH_PREFIXES) and not path.is_dir()
