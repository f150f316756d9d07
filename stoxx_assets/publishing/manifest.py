"""The manifest, `published/.manifest.jsonl`, has each published file's digest and what the file was made from.

Each asset has a line of its own, and saves it after its files. What a killed run has written is therefore not in the
manifest, and the next run makes it again, as it does a file that is missing, damaged or made from other data.
"""

import hashlib
import json
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.home import Home
from stoxx_assets.publishing.versions import digest_of
from stoxx_assets.reports.files import replacing

MANIFEST = ".manifest.jsonl"
WITHDRAWN = ".withdrawn"

_LINE_START = re.compile(rb'\{"asset": "(\w+)"')
_DRAFT = re.compile(r"\.(.+)\.[0-9]+\.draft")
# Earlier releases kept these in place of a manifest.
_FORMER_RECORDS = (".closing_files.json", ".forecasts.json", "factsheets/.record.json", "intraday/.ledger.json")


class FileSet(NamedTuple):
    """The files that one asset writes."""

    asset: str
    folders: tuple[str, ...]
    """These patterns match its folders under `published`. The empty one is that folder itself."""
    names: re.Pattern[str]
    """Files with other names are left alone."""


class Entry(NamedTuple):
    """What the manifest knows of one file."""

    made_from: str
    """These are the versions of the data behind it, one after another."""
    digest: str | None = None
    """This is the SHA-256 of its content, or None if that data gives no such file."""
    size: int = 0
    modified: int = 0
    note: Any = None
    """The asset keeps here what it would otherwise have to read from the file."""


class Manifest:
    """One asset's part of the manifest, through which it writes its files. Names are paths from `published`."""

    def __init__(self, home: Home, files: FileSet, version: str) -> None:
        """`version` must change with anything that any of the files is made from."""
        self.folder, self._home, self._files, self._version = home.published, home, files, version
        self._drafts: list[str] = []
        self._found = dict(self._listing())
        self._is_damaged = False
        try:
            saved = json.loads(self._lines()[files.asset])
            state, notes, entries = saved["state"], saved["notes"], {n: Entry(*e) for n, e in saved["files"].items()}
        except (KeyError, ValueError, TypeError):
            state, notes, entries, self._is_damaged = None, {}, {}, files.asset in self._lines()
        self.entries: dict[str, Entry] = entries
        self.notes: dict[str, Any] = notes
        """The asset keeps here what belongs to no single file."""
        self.is_due = state != self._state()
        """This is false if neither the version nor any file's size or time has changed since the asset finished."""
        self.written: list[str] = []
        self.replaced: list[str] = []
        self.withdrawn: list[str] = []

    @property
    def names(self) -> set[str]:
        """Returns the names that are in the manifest or in the folders."""
        return {*self.entries, *self._found}

    def exists(self, name: str) -> bool:
        return name in self._found

    def holds(self, name: str, made_from: str = "") -> bool:
        """Says whether a file is as it was written, and was made from versions that begin with these."""
        entry, found = self.entries.get(name), self._found.get(name)
        if entry is None or not entry.made_from.startswith(made_from):
            return False
        if entry.digest is None or found is None:
            return entry.digest is None and found is None
        if found != (entry.size, entry.modified):
            # A copied home has the same files with other times.
            if found[0] != entry.size or _sha256(self.folder / name) != entry.digest:
                return False
            self.entries[name] = entry._replace(modified=found[1])
        return True

    def holds_up_to(self, name: str, made_from: Callable[[date], str]) -> date | None:
        """Returns the last day of a file that grows, whose note is that day, or None if it must be made anew."""
        if (entry := self.entries.get(name)) is None or entry.note is None:
            return None
        last = date.fromisoformat(entry.note)
        return last if self.holds(name, made_from(last)) else None

    def put(self, name: str, content: bytes, made_from: str, note: Any = None, *, grows: bool = False) -> None:
        """Writes a file, unless it has this content. One that `grows` does not count as replaced for new rows alone."""
        path = self.folder / name
        old = path.read_bytes() if path.exists() else None
        if old != content:
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as draft:
                draft.write_bytes(content)
            self.written.append(name)
            if old is not None and not (grows and content.startswith(old)):
                self.replaced.append(name)
        self._enter(name, made_from, hashlib.sha256(content).hexdigest(), note)

    def record(self, name: str, made_from: str, note: Any = None) -> None:
        """Enters a file that the asset has written itself."""
        self._enter(name, made_from, _sha256(self.folder / name), note)

    def withdraw(self, name: str, made_from: str | None = None) -> None:
        """Like `delete`, but keeps the file's content under a name that ends in `.withdrawn`."""
        if self.exists(name):
            (self.folder / name).replace(kept := self.folder / (name + WITHDRAWN))
            self.withdrawn.append(name)
            if self._files.names.fullmatch(kept.name):
                self._found[name + WITHDRAWN] = self._found[name]
        self.delete(name, made_from)

    def delete(self, name: str, made_from: str | None = None) -> None:
        """Deletes a file. With `made_from`, the manifest remembers that this data gives no such file."""
        if self._found.pop(name, None):
            (self.folder / name).unlink(missing_ok=True)
        self.entries.pop(name, None)
        if made_from is not None:
            self.entries[name] = Entry(made_from)

    def save(self, observer: Observer, *, is_complete: bool = True) -> None:
        """Saves the asset's line. After writing only some files, the asset stays due if it was."""
        asset, path = self._files.asset, self.folder / MANIFEST
        if self._is_damaged:
            observer.warn(f"{self._home.name_of(path)} cannot be read, so a run makes all files of {asset} again.")
        state = self._state() if is_complete or not self.is_due else None
        line = json.dumps({"asset": asset, "state": state, "notes": self.notes, "files": self.entries}).encode()
        self.folder.mkdir(exist_ok=True)
        # On a cluster, the assets write side by side.
        with FileLock(self._home.dagster / "manifest.lock"):
            own_drafts = [draft.name for draft in self.folder.glob(f".{MANIFEST}.*.draft")]
            for name in (*self._drafts, *own_drafts, *_FORMER_RECORDS):
                (self.folder / name).unlink(missing_ok=True)
            with replacing(path) as draft:
                draft.write_bytes(b"\n".join([*(self._lines() | {asset: line}).values(), b""]))

    def _enter(self, name: str, made_from: str, digest: str, note: Any) -> None:
        status = (self.folder / name).stat()
        self._found[name] = status.st_size, status.st_mtime_ns
        self.entries[name] = Entry(made_from, digest, *self._found[name], note)

    def _state(self) -> str:
        return digest_of(self._version, sorted(self._found.items()))

    def _lines(self) -> dict[str, bytes]:
        path = self.folder / MANIFEST
        lines = path.read_bytes().splitlines() if path.exists() else []
        return {start[1].decode(): line for line in lines if (start := _LINE_START.match(line))}

    def _listing(self) -> Iterator[tuple[str, tuple[int, int]]]:
        """Yields each file's name with its size and time, and notes the drafts that a killed run has left."""
        patterns, is_own = self._files.folders, self._files.names.fullmatch
        folders = (path for one in patterns for path in (self.folder.glob(one) if one else [self.folder]))
        for folder in filter(Path.is_dir, folders):
            prefix = "".join(f"{part}/" for part in folder.relative_to(self.folder).parts)
            for file in os.scandir(folder):
                if is_own(file.name):
                    # A sensor looks while a run may be withdrawing the file.
                    with suppress(FileNotFoundError):
                        yield prefix + file.name, (file.stat().st_size, file.stat().st_mtime_ns)
                elif (draft := _DRAFT.fullmatch(file.name)) and is_own(draft[1]):
                    self._drafts.append(prefix + file.name)


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
