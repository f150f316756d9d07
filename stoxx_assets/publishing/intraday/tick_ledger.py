"""Which tick files have been replayed, and against what. It lies beside their results, so the store is unchanged."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from datetime import date
from pathlib import Path
from typing import Self

import polars as pl

from stoxx_assets.home import Home
from stoxx_assets.publishing.stamps import stamp_of, store_origin
from stoxx_assets.readers.formats import FORMATS_FILE
from stoxx_assets.readers.settings import settings_or_defaults
from stoxx_assets.reports.files import replacing
from stoxx_assets.store.progress import Progress, progress_by_asset
from stoxx_assets.store.session import Session
from stoxx_assets.tables.bookkeeping import INPUT_FILES
from stoxx_assets.tables.operations import INPUT_CHANGES, RESTATEMENTS
from stoxx_assets.tables.points import DIVIDEND_POINTS
from stoxx_assets.tables.price_checks import HUNDREDFOLD_JUMP
from stoxx_assets.tables.results import INDEX_LEVELS

_DRAFTS = (".tmp", ".part", ".partial", ".crdownload", ".md")


def intraday_folder(home: Home) -> Path:
    return home.published / "intraday"


def tick_files(home: Home) -> list[Path]:
    """Hidden files and drafts are still being written."""
    folder = home.ticks
    return sorted(
        path
        for path in folder.rglob("*")
        if not any(part.startswith((".", "~$")) for part in path.relative_to(folder).parts)
        and path.suffix.lower() not in _DRAFTS
        and path.is_file()
    )


def file_stamps(home: Home) -> dict[str, str]:
    """From sizes and times, since tick files are large. How they are to be read counts too."""
    if not (paths := tick_files(home)):
        return {}
    stamps, formats = {}, home.inputs / FORMATS_FILE
    reading = formats.read_bytes() if formats.is_file() else b""
    for path in paths:
        # A file may be removed between the listing and the look at it.
        with suppress(FileNotFoundError):
            stat = path.stat()
            stamps[home.name_of(path)] = stamp_of(stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns, reading)
    return stamps


@dataclass
class Ledger:
    stamps: dict[str, str] = field(default_factory=dict)
    """Of each file that has been read."""
    day_of: dict[str, str] = field(default_factory=dict)
    """For each file, the day that it held when it was last readable."""
    bases: dict[str, str] = field(default_factory=dict)
    """For each day, what it was last tried with."""
    written: list[str] = field(default_factory=list)
    """The days whose results are published."""
    problems: dict[str, str] = field(default_factory=dict)
    """By file or day."""
    alerts: dict[str, str] = field(default_factory=dict)
    """By file or day, the key of the alert whose cause still holds."""

    @classmethod
    def of(cls, home: Home) -> Self:
        try:
            return cls(**json.loads(_path(home).read_text(encoding="utf-8")))
        except (FileNotFoundError, ValueError, TypeError):
            # Without it, everything is replayed.
            return cls()

    def save(self, home: Home) -> None:
        intraday_folder(home).mkdir(parents=True, exist_ok=True)
        with replacing(_path(home)) as draft:
            draft.write_text(json.dumps(asdict(self), indent=1), encoding="utf-8")

    def forget_trouble(self, subject: str) -> None:
        self.problems.pop(subject, None)
        self.alerts.pop(subject, None)

    def files_of(self, day: str) -> list[str]:
        return sorted(name for name, held in self.day_of.items() if held == day)


class Bases:
    """Stands for all that a day's results depend on. A new close does not change it for the days before."""

    def __init__(self, home: Home, session: Session) -> None:
        progress = progress_by_asset(session)
        self._progress = [progress.get(table.name, Progress()) for table in (INDEX_LEVELS, DIVIDEND_POINTS)]
        settings = settings_or_defaults(home)
        self._settings = settings.intraday.model_dump_json(), settings.threshold(HUNDREDFOLD_JUMP)
        self._inputs = sorted(session.read(INPUT_FILES).rows())
        self._born = store_origin(session)
        changes = session.read(INPUT_CHANGES, columns=("date",)), session.read(RESTATEMENTS, columns=("date",))
        self._changes = pl.concat(changes)["date"].fill_null(date.min)

    def of(self, day: str, ledger: Ledger) -> str:
        when, files = date.fromisoformat(day), [(name, ledger.stamps[name]) for name in ledger.files_of(day)]
        if all(when <= progress.valid_through for progress in self._progress):
            return stamp_of(files, self._settings, self._born, (self._changes <= when).sum())
        return stamp_of(files, self._settings, self._born, self._progress, self._inputs)


def _path(home: Home) -> Path:
    return intraday_folder(home) / ".ledger.json"
