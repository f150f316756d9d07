"""The folder of factsheets, and its record of what each was made from."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict, ValidationError

from stoxx_assets.home import Home
from stoxx_assets.publishing.factsheets.model import Factsheet
from stoxx_assets.publishing.factsheets.pages import Headline, factsheet_page, file_stem, overview_page
from stoxx_assets.publishing.factsheets.workbook import factsheet_workbook
from stoxx_assets.reports.files import replacing

_FILE_NAME = re.compile(r"factsheet_(.+)_([0-9]{8})\.(?:html|xlsx)")
_SUFFIXES = (".html", ".xlsx")


class Issue(NamedTuple):
    """One index's factsheet for one day."""

    index_id: str
    day: date


class Entry(NamedTuple):
    figures: str
    names: str
    """The stamps of both when the factsheet was written."""
    headline: Headline


class Record(BaseModel):
    model_config = ConfigDict(defer_build=True)

    state: str = ""
    """The store's stamp when the asset last finished."""
    current: list[str] = []
    """The files that were due then."""
    entries: dict[str, Entry] = {}


class Shelf:
    """The record lies beside the files, so `stoxx report` only reads the store. Without it, all are written anew."""

    def __init__(self, home: Home) -> None:
        self.folder = home.published / "factsheets"
        self.overview, self._record_file = self.folder / "index.html", self.folder / ".record.json"
        self.is_damaged = False
        try:
            self.record = Record.model_validate_json(self._record_file.read_bytes())
        except FileNotFoundError:
            self.record = Record()
        except ValidationError:
            self.record, self.is_damaged = Record(), True

    def paths(self, issue: Issue) -> list[Path]:
        return [self.folder / f"{file_stem(*issue)}{suffix}" for suffix in _SUFFIXES]

    def issues(self) -> set[Issue]:
        """Those that have a file. One that someone has deleted stays deleted."""
        matches = (_FILE_NAME.fullmatch(path.name) for path in self.folder.glob("factsheet_*"))
        return {Issue(match[1], day) for match in matches if match and (day := _day(match[2]))}

    def is_recorded(self, issue: Issue) -> bool:
        return file_stem(*issue) in self.record.entries

    def forget_deleted(self) -> bool:
        """Returns whether there were any."""
        present, entries = {file_stem(*issue) for issue in self.issues()}, self.record.entries
        self.record.entries = {stem: entry for stem, entry in entries.items() if stem in present}
        return len(self.record.entries) < len(entries)

    def entry(self, issue: Issue) -> Entry | None:
        """None unless both files are there."""
        return self.record.entries.get(file_stem(*issue)) if all(map(Path.exists, self.paths(issue))) else None

    def is_complete(self, state: str) -> bool:
        return self.record.state == state and all((self.folder / name).exists() for name in self.record.current)

    def mark_complete(self, state: str, current: Iterable[Issue]) -> None:
        self.record.state = state
        self.record.current = [self.overview.name, *(path.name for issue in current for path in self.paths(issue))]

    def put(self, sheet: Factsheet, figures: str, names: str) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        page, workbook = self.paths(issue := Issue(sheet.index.id, sheet.day))
        with replacing(page) as page_draft, replacing(workbook) as workbook_draft:
            page_draft.write_text(factsheet_page(sheet), encoding="utf-8")
            workbook_draft.write_bytes(factsheet_workbook(sheet))
        self.record.entries[file_stem(*issue)] = Entry(figures, names, Headline.of(sheet))

    def withdraw(self, issue: Issue) -> None:
        for path in self.paths(issue):
            path.unlink(missing_ok=True)
        self.record.entries.pop(file_stem(*issue), None)

    def write_overview(self, names: Mapping[str, str]) -> None:
        issues = defaultdict(list)
        for issue in sorted(self.issues(), reverse=True):
            if entry := self.entry(issue):
                issues[issue.index_id].append((issue.day, entry.headline))
        self._write(self.overview, overview_page(names, issues))

    def save(self) -> None:
        """Last of all, so that a run that is killed is made up for. It also clears the drafts of such a run."""
        self._write(self._record_file, self.record.model_dump_json())
        for draft in self.folder.glob(".*.draft"):
            draft.unlink()

    def _write(self, path: Path, text: str) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft:
            draft.write_text(text, encoding="utf-8")


def _day(digits: str) -> date | None:
    """None for a file that only looks like a factsheet."""
    try:
        return date.fromisoformat(digits)
    except ValueError:
        return None
