"""The only place that asks for the time."""

from datetime import UTC, date, datetime


def now() -> datetime:
    return datetime.now(UTC)


def today() -> date:
    """In UTC, where every exchange's close falls on its own trading day."""
    return now().date()
