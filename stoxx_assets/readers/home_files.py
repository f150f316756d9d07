"""Finds and reads the input files of a home."""

import os
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib.resources import files
from pathlib import Path

import polars as pl

from stoxx_assets.engine.places import Places
from stoxx_assets.engine.problems import problems_in
from stoxx_assets.errors import InputError, Problem
from stoxx_assets.home import Home
from stoxx_assets.readers.files import SUFFIXES, stem_of
from stoxx_assets.readers.formats import FORMATS_FILE, advice
from stoxx_assets.readers.home_formats import applies, format_of, read_formats
from stoxx_assets.readers.report import Report, suggestion
from stoxx_assets.readers.sheet import Sheet
from stoxx_assets.readers.single import DataFile, checked, open_file
from stoxx_assets.readers.tables import conform
from stoxx_assets.tables.inputs import DIVIDENDS, INPUT_TABLES, PRICES, SECURITIES
from stoxx_assets.tables.table import InputTable

# Editors and spreadsheets leave such files beside the real ones.
_SCRATCH_PREFIXES = (".", "~$")


def input_files(home: Home, table: InputTable) -> list[Path]:
    """Returns all files that the table's rows depend on: its data files, and the one that fixes their formats."""
    paths, formats = data_files(home, table), home.inputs / FORMATS_FILE
    return [*paths, formats] if paths and formats.is_file() else paths


def data_files(home: Home, table: InputTable) -> list[Path]:
    """Returns `inputs/TABLE.csv` and its like, and all such files under `inputs/TABLE/`."""
    found = []
    for entry in _entries(home):
        if not entry.name.lower().startswith(table.name):
            continue
        if entry.is_dir() and entry.name.lower() == table.name:
            found += [path for path in _files_under(entry) if _is_data_file(path)]
        elif _is_data_file(entry) and stem_of(entry.name).lower() == table.name:
            found.append(entry)
    return found


def note_unread_files(home: Home, report: Report) -> None:
    """Notes each file that no table reads, since a misnamed one would otherwise be left out in silence."""
    read = {path for table in INPUT_TABLES.values() for path in data_files(home, table)}
    _note_unused_formats(home, read, report)
    read.add(home.inputs / FORMATS_FILE)
    for entry in _entries(home):
        is_table_folder = entry.is_dir() and entry.name.lower() in INPUT_TABLES
        for path in _files_under(entry) if is_table_folder else [entry]:
            if path in read or path.name.startswith(_SCRATCH_PREFIXES):
                continue
            if is_table_folder and path.is_dir():
                cause = "is not read: the folder cannot be opened"
            elif is_table_folder or path.name.lower().partition(".")[0] in INPUT_TABLES:
                cause = f"is not read: input files end in {', '.join(SUFFIXES)}"
            else:
                cause = f"is not read: no input table has this name{suggestion(path.stem, INPUT_TABLES)}"
            report.notes.append(Problem(home.name_of(path), None, cause))


def read_table(home: Home, table: InputTable, report: Report) -> pl.DataFrame | None:
    """Returns the good rows of all the table's files, or None if one of them cannot be read at all."""
    parts = list(rows_by_file(home, table, report))
    rows = _combined(table, [part for part in parts if part is not None], report)
    return None if any(part is None for part in parts) else rows


def rows_by_file(
    home: Home, table: InputTable, report: Report, only: Collection[str] | None = None
) -> Iterator[pl.DataFrame | None]:
    """Yields each file's good rows, not yet checked against each other, and None for what cannot be read."""
    paths = data_files(home, table)
    if not paths and table in (SECURITIES, PRICES):
        report.problems.append(Problem(f"inputs/{table.name}.csv", None, "is missing: every home needs this table"))
        yield None
        return
    try:
        formats = read_formats(home) if paths else {}
    except InputError as error:
        report.problems += [problem for problem in error.problems if problem not in report.problems]
        yield None
        return

    adjusted = []
    for path in (path for path in paths if only is None or home.name_of(path) in only):
        try:
            file = open_file(path, format_of(home, path, formats), table=table, name=home.name_of(path))
            rows = file.rows(table, report)
        except InputError as error:
            report.problems += error.problems
            yield None
        else:
            adjusted += _adjustment_notes(table, file)
            yield rows
    report.notes += _grouped(adjusted)


def read_frame(
    table: InputTable, frame: pl.DataFrame, report: Report, known_ids: Places | None = None
) -> pl.DataFrame | None:
    """Returns a frame's good rows, or None if it cannot be read at all. Problems count the table's rows from 1.

    If all its securities are among `known_ids`, their ids come as an Enum.
    """
    try:
        rows = conform(table, Sheet.of_frame(frame, table.name), report, known_ids=known_ids)
    except InputError as error:
        report.problems += error.problems
        return None
    return _combined(table, [rows], report)


@cache
def shipped_tax_rates() -> pl.DataFrame:
    """Returns the statutory rates for non-residents in developed markets. They are indicative, not STOXX's."""
    content = files("stoxx_assets.resources").joinpath("withholding_taxes.csv").read_bytes()
    return pl.read_csv(content, schema={"country": pl.String, "rate": pl.Float64, "valid_from": pl.Date})


def _combined(table: InputTable, parts: list[pl.DataFrame], report: Report) -> pl.DataFrame:
    rows = pl.concat(parts) if parts else table.empty()
    if table.repeats and len(parts) > 1:
        again = rows.filter(pl.col("source_file") != pl.col("source_file").first().over(table.names))
        report.notes += problems_in(again, "another file has the same row, and both are applied")
    return checked(table, rows, report)


def _adjustment_notes(table: InputTable, file: DataFile) -> list[Problem]:
    if not file.source or not file.source.adjustments or table not in (PRICES, DIVIDENDS):
        return []
    what = (
        f"closes are adjusted for {file.source.adjustments}" if table is PRICES else "dividends are adjusted for splits"
    )
    cause = (
        f"looks like a file from {file.source.name}, whose {what}, so such events in this home would count twice. "
        f"If its figures are as traded, {advice('closes')}"
    )
    return [Problem(file.sheet.file, None, cause)]


def _grouped(notes: list[Problem]) -> list[Problem]:
    """Merges the notes with the same cause, so that a folder of like files gets one."""
    first = {note.cause: note for note in reversed(notes)}
    return [
        replace(first[cause], cause=f"{cause}. The same goes for {count - 1:,} more file(s)")
        if count > 1
        else first[cause]
        for cause, count in Counter(note.cause for note in notes).items()
    ]


def _note_unused_formats(home: Home, paths: Collection[Path], report: Report) -> None:
    # Reading the tables reports a bad formats file.
    with suppress(InputError):
        for pattern in read_formats(home):
            if not pattern.startswith("ticks/") and not any(applies(pattern, home, path) for path in paths):
                report.notes.append(Problem(f"inputs/{FORMATS_FILE}", None, f"no input file matches {pattern}"))


def _entries(home: Home) -> Iterable[Path]:
    return sorted(home.inputs.iterdir()) if home.inputs.is_dir() else []


def _files_under(folder: Path) -> list[Path]:
    """Lists the files, and the folders that cannot be opened. Links are followed, but to no folder twice."""
    found: list[Path] = []
    seen = set()
    walk = os.walk(folder, onerror=lambda error: found.append(Path(error.filename)), followlinks=True)
    for parent, folders, names in walk:
        if (real := os.path.realpath(parent)) in seen:
            folders.clear()
            continue
        seen.add(real)
        # Hidden folders hold copies, such as those of a notebook's editor.
        folders[:] = sorted(name for name in folders if not name.startswith(_SCRATCH_PREFIXES))
        found += [Path(parent, name) for name in names]
    return sorted(found)


def _is_data_file(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES and not path.name.startswith(_SCRATCH_PREFIXES) and not path.is_dir()
