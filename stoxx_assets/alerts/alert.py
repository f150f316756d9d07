"""What an alert says."""

from dataclasses import dataclass
from typing import Literal

from stoxx_assets.settings.alerts import AlertSeverity

AlertKind = Literal["check", "run_failed", "late_data", "restatement", "damaged_file", "test"]


@dataclass(frozen=True)
class Alert:
    """One problem to tell people of: what it is, where, and what to do."""

    key: str
    """Stands for the problem. While an alert is open, others with its key are dropped."""
    kind: AlertKind
    severity: AlertSeverity
    what: str
    where: str
    remedy: str
    run_id: str | None = None


def one_line(text: str) -> str:
    """The text without line breaks or control characters, which could pass for another log entry or a mail header."""
    if text.isprintable():
        return text
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())
