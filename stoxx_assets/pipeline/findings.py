"""What follows from findings: a record, an alert, and for some the end of the run."""

from collections.abc import Sequence

import polars as pl

from stoxx_assets.alerts.alert import Alert
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.engine.arrays import rows_where
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import NeedsAttentionError
from stoxx_assets.home import Home
from stoxx_assets.quality.findings import effect_note, effects_of, finding_lines
from stoxx_assets.record.decisions import decided
from stoxx_assets.store.session import Session
from stoxx_assets.tables.check import Check
from stoxx_assets.tables.checks import CHECKS
from stoxx_assets.tables.operations import FINDINGS

LINES_SHOWN = 20


class BlockedError(NeedsAttentionError):
    def __init__(self, findings: pl.DataFrame, open_findings: pl.DataFrame, period: DateRange) -> None:
        blocking = open_findings.filter(severity="block")
        lines = [
            f"{blocking.height:,} finding(s) block the run, so no level was published:",
            *(f"  {line}" for line in shortened_lines(blocking)),
            *(CHECKS[name].remedy for name in blocking["check_name"].unique(maintain_order=True)),
            "To go ahead with a finding as it is: stoxx acknowledge HOME ID --reason TEXT",
        ]
        if blocking.height > 1:
            days = "--from {} --to {}".format(*blocking["date"].sort().gather([0, -1]))
            lines.append(f"With all findings of these days: stoxx acknowledge HOME {days} --reason TEXT")
        super().__init__("\n".join(dict.fromkeys(lines)))
        self.findings, self.open_findings, self.period = findings, open_findings, period


def shortened_lines(findings: pl.DataFrame) -> list[str]:
    rest = findings.height - LINES_SHOWN
    more = [f"and {rest:,} more findings, which `stoxx export HOME findings` lists"] if rest > 0 else []
    return [*finding_lines(findings.head(LINES_SHOWN)), *more]


def unacknowledged(home: Home, findings: pl.DataFrame) -> pl.DataFrame:
    return rows_where(findings, ~pl.col("finding_id").is_in(list(decided(home, "acknowledged"))))


def report_findings(open_findings: pl.DataFrame, observer: Observer) -> None:
    """Warns of the findings that do not block, and raises an alert for each."""
    for line in shortened_lines(rows_where(open_findings, pl.col("severity") == "warn")):
        observer.warn(line)
    observer.alert([finding_alert(row) for row in open_findings.iter_rows(named=True)])


def finding_alert(row: dict[str, str]) -> Alert:
    is_blocking, remedy = row["severity"] == "block", CHECKS[row["check_name"]].remedy
    return Alert(
        key=f"{row['finding_id']}:{row['severity']}",
        kind="check",
        severity="block" if is_blocking else "warn",
        what=f"{row['subject']}: {row['message']}{effect_note(effects_of(row))}"
        + (". No level was published." if is_blocking else ""),
        where=f"{row['subject']} on {row['date']}, check {row['check_name']}",
        remedy=f"{remedy} To accept it: stoxx acknowledge HOME {row['finding_id']} --reason TEXT",
    )


def store_findings(session: Session, checks: Sequence[Check], period: DateRange | None, findings: pl.DataFrame) -> None:
    if checks:
        session.replace(FINDINGS, findings, period, check_name=[check.name for check in checks])
