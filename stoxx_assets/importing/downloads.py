"""Users' files as deliveries."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from stoxx_assets.errors import InputError, Problem
from stoxx_assets.importing.delivery import DIVIDENDS, FUND, SPLITS, Delivery, Notes, frame
from stoxx_assets.importing.kinds import is_index_name, tables_of
from stoxx_assets.readers.files import SUFFIXES
from stoxx_assets.readers.formats import DETECTED, FileFormat, with_options
from stoxx_assets.readers.limits import refusal
from stoxx_assets.readers.single import DataFile, open_file
from stoxx_assets.readers.sources.ishares import HOLDINGS
from stoxx_assets.tables.inputs import INPUT_TABLES

_TAKEN_FOR_AN_INDEX = "taken for an index by its name. For a stock, give --table prices"


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about the files."""

    table: str | None = None
    file_format: FileFormat = DETECTED
    index_id: str | None = None


def read_downloads(paths: Sequence[Path], options: ReadOptions, notes: Notes) -> list[Delivery]:
    """Reads files, and the data files in folders. The problems of all are raised together."""
    deliveries: list[Delivery] = []
    problems: list[Problem] = []
    for path in (file for given in paths for file in _files_at(given, notes)):
        try:
            deliveries.append(read_download(path, options, notes))
        except InputError as error:
            problems += [replace(problem, cause=with_options(problem.cause)) for problem in error.problems]
    if problems:
        raise InputError(problems)
    return deliveries


def read_download(path: Path, options: ReadOptions, notes: Notes) -> Delivery:
    file = open_file(path, options.file_format, table=INPUT_TABLES.get(options.table or ""))
    names = _chosen(file, options.table) if options.table else tables_of(file, path)
    defaults = {"index_id": options.index_id} if options.index_id else {}

    def read(name: str) -> pl.DataFrame:
        # The settings speak of the file's first table.
        others = replace(file.file_format, columns={}, values={}, id=None if "compositions" in names else file_id)
        view = file if name == names[0] else replace(file, file_format=others)
        return frame(name, view.read(INPUT_TABLES[name], lambda note: notes.add(with_options(note)), defaults))

    file_id = file.file_format.id
    tables = {name: read(name) for name in names}
    if all(rows.is_empty() for rows in tables.values()):
        notes.add("holds no rows", str(path))
    if not options.table and names[0] == "reference_levels" and file.source and "prices" in file.source.tables:
        notes.add(_TAKEN_FOR_AN_INDEX, *tables[names[0]]["symbol"][:1])
    if not options.table and names[0] == "prices":
        tables = _without_indices(tables, notes)
    source = file.source.name if file.source else None
    return Delivery(path.name, tables, source, marks_of(file), is_as_traded=file.file_format.closes is not None)


def marks_of(file: DataFile) -> frozenset[str]:
    if not (source := file.source):
        return frozenset()
    marks = {SPLITS: source.split_adjusted, DIVIDENDS: source.dividend_adjusted, FUND: source.name == HOLDINGS}
    return frozenset(mark for mark, applies in marks.items() if applies)


def _chosen(file: DataFile, table: str) -> tuple[str, ...]:
    """The named table and those that go with it: prices keep their events, and a composition its securities."""
    along = {"prices": ("dividends", "corporate_actions", "securities"), "compositions": ("securities",)}
    offered = file.source.tables if file.source else ()
    return (table, *(name for name in along.get(table, ()) if name in offered))


def _without_indices(tables: dict[str, pl.DataFrame], notes: Notes) -> dict[str, pl.DataFrame]:
    """Moves indices from the prices to the reference levels, so that a benchmark does not become a member."""
    indices = sorted(name for name in tables["prices"]["security_id"].unique() if is_index_name(name))
    if not indices:
        return tables
    notes.add(_TAKEN_FOR_AN_INDEX, *indices)
    is_index = pl.col("security_id").is_in(indices)
    levels = tables["prices"].filter(is_index).select("date", symbol="security_id", level="close")
    return {**{name: rows.filter(~is_index) for name, rows in tables.items()}, "reference_levels": levels}


def _files_at(path: Path, notes: Notes) -> list[Path]:
    if not path.is_dir():
        return [path]
    entries = [entry for entry in sorted(path.iterdir()) if entry.name[0] not in ".~"]
    files = [entry for entry in entries if entry.suffix.lower() in SUFFIXES and not entry.is_dir()]
    if not files:
        raise refusal(str(path), f"holds no file that ends in {', '.join(SUFFIXES)}")
    for entry in sorted(set(entries) - set(files)):
        notes.add("not read: of a folder, only the data files directly in it are", str(entry))
    return files
