"""The folder from which clients fetch files. It keeps count of what was replaced or withdrawn."""

import io
from collections.abc import Collection
from pathlib import Path

import polars as pl

from stoxx_assets.publishing.closing.names import DailyFile, daily_file, history_owner
from stoxx_assets.reports.files import replacing

WITHDRAWN = ".withdrawn"


def as_csv(rows: pl.DataFrame, places: int | None = None) -> bytes:
    """Users' text must have been through `inert_text`."""
    rows.write_csv(buffer := io.BytesIO(), separator=";", float_scientific=False, float_precision=places)
    return buffer.getvalue()


class Folder:
    """For one writer at a time."""

    def __init__(self, path: Path) -> None:
        path.mkdir(exist_ok=True)
        self.path = path
        self.current: dict[str, None] = {}
        """The files that were written or found to be right, in that order."""
        self.written: list[str] = []
        self.replaced: list[str] = []
        self.withdrawn: list[str] = []
        self.failures: list[str] = []

    def daily_files(self, kinds: Collection[str]) -> list[DailyFile]:
        """With the withdrawn ones, which are due again once their day is back."""
        names = {path.name.removesuffix(WITHDRAWN) for path in self.path.iterdir()}
        return [file for name in names if (file := daily_file(name)) and file.kind in kinds]

    def histories(self, owners: Collection[str]) -> list[str]:
        return sorted(path.name for path in self.path.iterdir() if history_owner(path.name) in owners)

    def put(self, name: str, content: bytes, *, grows: bool = False) -> None:
        """A file that is right keeps its time. One that `grows` is not said to be replaced for new rows alone."""
        path = self.path / name
        old = path.read_bytes() if path.exists() else None
        self.current[name] = None
        if old == content:
            return
        with replacing(path) as draft:
            draft.write_bytes(content)
        self.written.append(name)
        if old is not None and not (grows and content.startswith(old)):
            self.replaced.append(name)

    def withdraw(self, name: str) -> None:
        """For a file that no longer holds. Parsers then miss it, and its content is kept."""
        if (path := self.path / name).exists():
            path.replace(path.with_name(name + WITHDRAWN))
            self.withdrawn.append(name)

    def fail(self, names: Collection[str], cause: Exception) -> None:
        self.failures.append(f"{' and '.join(names)} cannot be written: {cause}")
        for name in names:
            self.withdraw(name)

    def remove_drafts(self) -> None:
        """Those that a killed run has left."""
        for path in self.path.glob(".*.draft"):
            name = path.name[1:].rsplit(".", 2)[0]
            if daily_file(name) or history_owner(name):
                path.unlink(missing_ok=True)
