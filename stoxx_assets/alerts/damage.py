"""Tells a damaged SQLite file from one that only cannot be used just now, and sets it aside."""

import sqlite3
from contextlib import closing
from itertools import count
from pathlib import Path

from stoxx_assets import clock
from stoxx_assets.alerts.alert import Alert, one_line

EMPTY = "it is empty"

_COMPANIONS = ("-wal", "-shm", "-journal")
_LOCK_SECONDS = 1


def is_damage(error: BaseException | None) -> bool:
    """Whether the error comes from the file's content. That of a lock, a full disk or a permission does not."""
    if not isinstance(error, sqlite3.DatabaseError):
        return False
    # SQLite has no code of its own for a bad format number, and Python none for text that it cannot decode.
    if str(error).startswith(("unsupported file format", "Could not decode to UTF-8")):
        return True
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def damage_of(path: Path, *, thorough: bool = True) -> str | None:
    """What is wrong with the file's pages, if anything. A thorough check also compares indexes with their tables."""
    if not path.is_file():
        return None
    # The last writer to close would merge the WAL into the file and delete it. A reader would leave an empty one.
    mode = "ro" if Path(f"{path}-wal").exists() else "rw"
    check = "integrity_check" if thorough else "quick_check"
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode={mode}", _LOCK_SECONDS, uri=True)) as connection:
            verdict: str = connection.execute(f"PRAGMA {check}(1)").fetchone()[0]
    except UnicodeDecodeError:
        return "its schema is malformed"
    except sqlite3.Error as error:
        # Any other trouble is reported by whoever goes on to use the file.
        return one_line(str(error)) if is_damage(error) else None
    return None if verdict == "ok" else one_line(verdict.removeprefix("*** in database main ***\n"))


def is_empty(path: Path) -> bool:
    """Whether the file was cut to nothing, or is just being created. SQLite takes both for a new database."""
    return path.is_file() and path.stat().st_size == 0


def place_aside(path: Path) -> Path:
    """A free name beside the file."""
    name = f"{path.name}.damaged-{clock.now():%Y%m%dT%H%M%SZ}"
    places = (path.with_name(name if number == 1 else f"{name}.{number}") for number in count(1))
    return next(place for place in places if not place.exists())


def set_aside(path: Path, place: Path) -> None:
    """Moves the file with its companions, which hold its last changes. They go first, or a new file would take them."""
    for ending in _COMPANIONS:
        if (companion := Path(f"{path}{ending}")).exists():
            companion.rename(f"{place}{ending}")
    path.rename(place)


def damage_alert(name: str, place: str, damage: str, consequence: str) -> Alert:
    what = f"{name} is damaged ({damage}). It was moved to {place}, and a new one takes its place. {consequence}"
    remedy = "No result is lost. Check the disk and whatever copies the home. Delete the old file when you like."
    return Alert(key_of_damage(place), "damaged_file", "warn", what, name, remedy)


def key_of_damage(name: str) -> str:
    return f"damaged:{name}"
