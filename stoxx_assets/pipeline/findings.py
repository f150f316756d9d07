"""What follows from findings: a record, an alert, and for some the end of the run."""

from collections.abc import Collection, Sequence

import polars as pl

from stoxx_assets.alerts.alert import Alert
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.engine.arrays import rows_where
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import NeedsAttentionError, listed_indices
from stoxx_assets.home import Home
from stoxx_assets.quality.findings import effect_note, effects_of, finding_lines, finding_of, findings_frame
from stoxx_assets.readers.settings import read_settings
from stoxx_assets.record.decisions import decided
from stoxx_assets.record.history import unweighed_through
from stoxx_assets.store.session import Session
from stoxx_assets.tables.check import Check
from stoxx_assets.tables.checks import CHECKS
from stoxx_assets.tables.operations import FINDINGS

LINES_SHOWN = 20
# Decades of a large market have a million findings, whose alerts would take gigabytes.
_ALERTS_AT_ONCE = 50_000


class BlockedError(NeedsAttentionError):
    """A finding on the home as a whole stops every index."""

    def __init__(self, open_findings: pl.DataFrame) -> None:
        super().__init__("\n".join(blocking_text(open_findings.filter(severity="block"))))


def blocking_text(blocking: pl.DataFrame) -> tuple[str, str]:
    """What these findings are, and what clears them."""
    cause = [f"{blocking.height:,} finding(s) block:", *(f"  {line}" for line in shortened_lines(blocking))]
    remedy = [
        *dict.fromkeys(CHECKS[name].remedy for name in blocking["check_name"]),
        "To go ahead with a finding as it is: stoxx acknowledge HOME ID --reason TEXT",
    ]
    if blocking.height > 1:
        days = "--from {} --to {}".format(*blocking["date"].sort().gather([0, -1]))
        remedy.append(f"With all findings of these days: stoxx acknowledge HOME {days} --reason TEXT")
    return "\n".join(cause), "\n".join(remedy)


def shortened_lines(findings: pl.DataFrame) -> list[str]:
    rest = findings.height - LINES_SHOWN
    more = [f"and {rest:,} more findings, which `stoxx export HOME findings` lists"] if rest > 0 else []
    return [*finding_lines(findings.head(LINES_SHOWN)), *more]


def unacknowledged(home: Home, findings: pl.DataFrame) -> pl.DataFrame:
    return rows_where(findings, ~pl.col("finding_id").is_in(list(decided(home, "acknowledged"))))


def report_findings(open_findings: pl.DataFrame, observer: Observer, held: Collection[str] = ()) -> None:
    """Warns of the findings that do not block, and raises an alert for each. `held` are the indices that wait."""
    for line in shortened_lines(rows_where(open_findings, pl.col("severity") == "warn")):
        observer.warn(line)
    for some in open_findings.iter_slices(_ALERTS_AT_ONCE):
        observer.alert([finding_alert(row, held) for row in some.iter_rows(named=True)])


def finding_alert(row: dict[str, str], held: Collection[str] = ()) -> Alert:
    is_blocking, remedy = row["severity"] == "block", CHECKS[row["check_name"]].remedy
    return Alert(
        key=f"{row['finding_id']}:{row['severity']}",
        kind="check",
        severity="block" if is_blocking else "warn",
        what=f"{row['subject']}: {row['message']}{effect_note(effects_of(row))}"
        + (f". No level was published{f' for {listed_indices(held)}' if held else ''}." if is_blocking else ""),
        where=f"{row['subject']} on {row['date']}, check {row['check_name']}",
        remedy=f"{remedy} To accept it: stoxx acknowledge HOME {row['finding_id']} --reason TEXT",
    )


def findings_of_others(
    home: Home, session: Session, checks: Sequence[Check], days: DateRange, own: Collection[str], others: set[str]
) -> pl.DataFrame:
    """The stored findings as far as they concern the other indices, which calculating the own ones does not renew."""
    kept = []
    for found in map(finding_of, session.read(FINDINGS, days, check_name=[one.name for one in checks]).to_dicts()):
        effects = {index_id: bp for index_id, bp in found.effects.items() if index_id in others}
        if effects or not (found.effects or found.subject in own):
            kept.append(found._replace(effects=effects))
    return findings_frame(kept, read_settings(home), unweighed_through(session))


def store_findings(session: Session, checks: Sequence[Check], period: DateRange | None, findings: pl.DataFrame) -> None:
    if checks:
        session.replace(FINDINGS, findings, period, check_name=[check.name for check in checks])
