"""The demo's home."""

from datetime import date, timedelta
from pathlib import Path

from filelock import FileLock

from stoxx_assets.demo.market import MARKER_FILE, write_demo_home
from stoxx_assets.engine.calendars import DateRange, build_calendar
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home

_LOCK_FILE = ".demo.lock"
_WRITTEN_FILE = ".demo.written"


def demo_home(root: Path, today: date) -> Home:
    """The demo in that folder. It is written once, so that a user's experiments with it are kept."""
    root.mkdir(parents=True, exist_ok=True)
    if not (root / MARKER_FILE).exists() and any(path.name != _LOCK_FILE for path in root.iterdir()):
        raise StoxxError(f"{root} is not empty and is not the demo. Name a new folder for the demo.")
    # Dagster may load its definitions in several processes at once.
    with FileLock(root / _LOCK_FILE):
        if not (root / _WRITTEN_FILE).exists():
            calendar = build_calendar("europe", DateRange(today, today))
            write_demo_home(root, calendar.previous(today + timedelta(days=1)))
            (root / _WRITTEN_FILE).touch()
    return Home.existing(root)
