"""Whether a home's files have changed, and whether their writers are done."""

import hashlib
from contextlib import suppress
from typing import NamedTuple

from stoxx_assets.home import Home
from stoxx_assets.publishing.intraday.tick_files import tick_files
from stoxx_assets.readers.home_files import input_files
from stoxx_assets.tables.inputs import INPUT_TABLES


class FileState(NamedTuple):
    signature: str
    last_written: float
    """In seconds since 1970."""


def file_state(home: Home) -> FileState:
    """From names, sizes and times alone, so that it is quick on any home."""
    stats = []
    # The readers follow linked folders, which a plain listing does not. That one sees files still under a draft name.
    read = (path for table in INPUT_TABLES.values() for path in input_files(home, table))
    others = (*tick_files(home), home.settings, home.decisions)
    for path in sorted({*home.indices.glob("*"), *home.inputs.rglob("*"), *read, *others}):
        # A file may be renamed or removed between the listing and the look at it.
        with suppress(FileNotFoundError):
            stat = path.stat()
            # A copy that keeps the source's times shows in the change time only.
            stats.append((home.name_of(path), stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns))
    newest = max((changed for *_, changed in stats), default=0)
    return FileState(hashlib.sha256(repr(stats).encode()).hexdigest()[:16], newest / 1e9)
