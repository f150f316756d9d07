"""The files in a home's `ticks` folder, and what is known of them from the last time that they were read."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from stoxx_assets.home import Home
from stoxx_assets.publishing.versions import digest_of
from stoxx_assets.readers.formats import FORMATS_FILE

_DRAFTS = (".tmp", ".part", ".partial", ".crdownload", ".md")


def tick_files(home: Home) -> list[Path]:
    """Returns the tick files, without the hidden ones and the drafts, which are still being written."""
    folder = home.ticks
    return sorted(
        path
        for path in folder.rglob("*")
        if not any(part.startswith((".", "~$")) for part in path.relative_to(folder).parts)
        and path.suffix.lower() not in _DRAFTS
        and path.is_file()
    )


def tick_versions(home: Home) -> dict[str, str]:
    """Returns a digest of each file's size, time and format, since tick files are too large to read each time."""
    if not (paths := tick_files(home)):
        return {}
    versions, formats = {}, home.inputs / FORMATS_FILE
    reading = formats.read_bytes() if formats.is_file() else b""
    for path in paths:
        # A file may be removed between the listing and the look at it.
        with suppress(FileNotFoundError):
            stat = path.stat()
            versions[home.name_of(path)] = digest_of(stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns, reading)
    return versions


@dataclass
class KnownTicks:
    """What the asset keeps in the manifest's notes, so that it reads only the tick files that have changed."""

    versions: dict[str, str] = field(default_factory=dict)
    """Each file that has been read has its version here."""
    day_of: dict[str, str] = field(default_factory=dict)
    """Each file has the day that it held when it was last readable."""
    problems: dict[str, str] = field(default_factory=dict)
    """A file or a day that gave no values has the reason here."""
    alerts: dict[str, str] = field(default_factory=dict)
    """A file or a day has the key of its alert for as long as the cause holds."""

    def forget_trouble(self, subject: str) -> None:
        self.problems.pop(subject, None)
        self.alerts.pop(subject, None)

    def files_of(self, day: str) -> list[str]:
        return sorted(name for name, held in self.day_of.items() if held == day)
