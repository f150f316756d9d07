"""What a check finds, and how much it weighs in a home."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from datetime import date
from types import MappingProxyType
from typing import Any, NamedTuple

import polars as pl

from stoxx_assets.settings.stoxx_toml import Settings
from stoxx_assets.tables.check import Certainty, Check, Severity
from stoxx_assets.tables.checks import CHECKS
from stoxx_assets.tables.operations import FINDINGS

_ID_LENGTH = 10
_EFFECTS_SHOWN = 3
_EMPTY: Mapping[str, Any] = MappingProxyType({})


class Finding(NamedTuple):
    """Something that a check found on one day."""

    check: Check
    day: date
    subject: str
    message: str
    effects: Mapping[str, float] = _EMPTY
    """For each index that it touches, how many basis points too high it likely makes the level or the later returns."""
    certainty: Certainty = Certainty.DOUBTFUL

    @property
    def id(self) -> str:
        """A digest that includes the message, so that an acknowledgement does not cover a different wrong value.

        The effects are not, so it outlasts a new index.
        """
        text = "\0".join([self.check.name, str(self.day), self.subject, self.message])
        return hashlib.sha256(text.encode()).hexdigest()[:_ID_LENGTH]

    def severity(self, settings: Settings, unweighed_through: Mapping[str, date]) -> Severity:
        """Its severity in a home. An effect does not count on a day published before effects were weighed."""
        weighed = (abs(bp) for index, bp in self.effects.items() if self.day > unweighed_through.get(index, date.min))
        return settings.severity(self.check, self.certainty, max(weighed, default=0))


def findings_frame(
    findings: Iterable[Finding], settings: Settings, unweighed_through: Mapping[str, date] = _EMPTY
) -> pl.DataFrame:
    """The rows of `findings`: each once, with its severity in this home, and none of a check that is off."""
    rows = [
        {
            "date": found.day,
            "check_name": found.check.name,
            "subject": found.subject,
            "severity": found.severity(settings, unweighed_through),
            "message": found.message,
            "finding_id": found.id,
            "certainty": found.certainty.value if found.effects else None,
            **_effect_cells(found.effects),
        }
        for found in findings
    ]
    return merge_findings([pl.DataFrame([row for row in rows if row["severity"] != "off"], FINDINGS.schema)])


def merge_findings(frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """One row for each finding, although the indices of several calendars or groups have each found it."""
    rows = pl.concat([FINDINGS.empty(), *frames]).sort("severity", "certainty", "effects")
    is_repeated, merged = pl.col("finding_id").is_duplicated(), dict[str, dict[str, Any]]()
    for row in rows.filter(is_repeated).iter_rows(named=True):
        gravest = merged.setdefault(row["finding_id"], row)
        gravest.update(_effect_cells(effects_of(row) | effects_of(gravest)))
    once = pl.DataFrame(list(merged.values()), FINDINGS.schema)
    return pl.concat([rows.filter(~is_repeated), once]).sort(FINDINGS.key)


def finding_of(row: Mapping[str, Any]) -> Finding:
    """A row of `findings` as a finding."""
    certainty = Certainty(row["certainty"] or Certainty.DOUBTFUL)
    return Finding(CHECKS[row["check_name"]], row["date"], row["subject"], row["message"], effects_of(row), certainty)


def effects_of(row: Mapping[str, Any]) -> dict[str, float]:
    """The effect on each index that a row of `findings` states."""
    return dict(json.loads(row["effects"] or "{}"))


def _effect_cells(effects: Mapping[str, float]) -> dict[str, float | str | None]:
    rounded = {index_id: round(float(bp), 1) + 0.0 for index_id, bp in sorted(effects.items())}
    text = json.dumps(rounded, ensure_ascii=False, allow_nan=False)
    return {"effect_bp": max(rounded.values(), key=abs, default=None), "effects": text if rounded else None}


def effect_note(effects: Mapping[str, float]) -> str:
    """The largest effects in words, to follow a message. Empty if none is known."""
    largest = sorted(effects.items(), key=lambda effect: -abs(effect[1]))
    shown = ", ".join(f"{bp:+,.1f} bp on {index_id}" for index_id, bp in largest[:_EFFECTS_SHOWN])
    rest = f", and at most that on {len(largest) - _EFFECTS_SHOWN:,} more" if len(largest) > _EFFECTS_SHOWN else ""
    return f" (likely effect: {shown}{rest})" if effects else ""


def finding_lines(findings: pl.DataFrame) -> list[str]:
    line = "{date} {subject}: {message}{note} [{severity}: {check_name}, {finding_id}]"
    return [line.format(**row, note=effect_note(effects_of(row))) for row in findings.iter_rows(named=True)]
