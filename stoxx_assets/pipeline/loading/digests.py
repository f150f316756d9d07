"""Finds out which of a home's files differ from those that its store was loaded from."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import polars as pl

from stoxx_assets.errors import InputError, Problem, StoxxError
from stoxx_assets.home import Home
from stoxx_assets.readers.definitions import definition_files
from stoxx_assets.readers.formats import FORMATS_FILE
from stoxx_assets.readers.home_files import input_files, shipped_tax_rates
from stoxx_assets.store.database import Store
from stoxx_assets.tables.bookkeeping import INPUT_FILES
from stoxx_assets.tables.inputs import INDEX_DEFINITIONS, INPUT_TABLES, PRICES

LOADED_TABLES = {INDEX_DEFINITIONS.name: INDEX_DEFINITIONS, **INPUT_TABLES}

# Raise it when a release changes a result for the same inputs. Homes then recalculate, and keep the restatements.
RULES_VERSION = 2

_RULES_FILE = "(rules)"

_Stamp = tuple[int, ...]


@dataclass(frozen=True)
class Digests:
    """The digests of the files as they are now and as they were loaded, both as rows of `input_files`."""

    present: pl.DataFrame
    stored: pl.DataFrame

    @classmethod
    def of(cls, home: Home, store: Store) -> Self:
        present = _present_digests(home)
        if not store.exists():
            return cls(present, INPUT_FILES.empty())
        with store.reading() as session:
            return cls(present, session.read(INPUT_FILES))

    @property
    def changed_tables(self) -> list[str]:
        differing = {name for name, _ in self._differing}
        return [name for name in LOADED_TABLES if name in differing or self.stored.is_empty()]

    @property
    def rules_changed(self) -> bool:
        return not self.stored.is_empty() and (PRICES.name, _RULES_FILE) in self._differing

    def stale_files(self, table: str) -> set[str]:
        """Returns the files that are new, changed or gone. Other rules or formats make all of them stale."""
        stale = {file for name, file in self._differing if name == table}
        if stale & {_RULES_FILE, f"inputs/{FORMATS_FILE}"}:
            return set(pl.concat([self.present, self.stored]).filter(table_name=table)["file"])
        return stale

    @property
    def _differing(self) -> set[tuple[str, str]]:
        return {(name, file) for name, file, _ in set(self.stored.rows()) ^ set(self.present.rows())}


def file_stamps(home: Home) -> dict[str, set[tuple[Path, _Stamp]]]:
    """Returns a stamp for each table's files, which any write changes, even one that leaves the same bytes."""
    stamps = defaultdict(set)
    for name, path in _files(home):
        with suppress(OSError):  # Reading it reports that.
            stamps[name].add((path, _stamp(path.stat())))
    return stamps


def require_undisturbed(home: Home, tables: Collection[str], before: dict[str, set[tuple[Path, _Stamp]]]) -> None:
    """Raises if a file was written while it was read, since its digest would then stand for other rows."""
    now = file_stamps(home)
    if disturbed := sorted({home.name_of(path) for name in tables for path, _ in before[name] ^ now[name]}):
        raise StoxxError(f"{', '.join(disturbed[:5])} changed while being read, so nothing was stored. Run again.")


def changed_tables(home: Home, store: Store) -> list[str]:
    return Digests.of(home, store).changed_tables if store.exists() else list(LOADED_TABLES)


def _files(home: Home) -> list[tuple[str, Path]]:
    files = [(name, path) for name, table in INPUT_TABLES.items() for path in input_files(home, table)]
    return files + [(INDEX_DEFINITIONS.name, path) for path in definition_files(home)]


def _stamp(status: os.stat_result) -> _Stamp:
    """Returns what tells one state of a file from another. No program can set the time `st_ctime` back."""
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _present_digests(home: Home) -> pl.DataFrame:
    rows = [(name, home.name_of(path), _digest(home, path)) for name, path in _files(home)]
    rules = hashlib.sha256(f"{RULES_VERSION}\n{shipped_tax_rates().write_csv()}".encode()).hexdigest()
    return pl.DataFrame([*rows, (PRICES.name, _RULES_FILE, rules)], schema=INPUT_FILES.schema, orient="row")


def _digest(home: Home, path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError([Problem(home.name_of(path), None, f"cannot be read: {error.strerror}")]) from error
