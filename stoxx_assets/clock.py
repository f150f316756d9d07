"""The time that is recorded and that decides what is due. Waits and the ages of files use `time` directly."""

from datetime import UTC, date, datetime


def now() -> datetime:
    return datetime.now(UTC)


def today() -> date:
    """In UTC, where every exchange's close falls on its own trading day."""
    return now().date()
