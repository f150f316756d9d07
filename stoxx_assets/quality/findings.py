"""What a check finds, and how much it weighs in a home."""

import hashlib
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

import polars as pl

from stoxx_assets.tables.checks import Check
from stoxx_assets.tables.operations import FINDINGS
from stoxx_assets.tables.settings import Settings

_ID_LENGTH = 10


class Finding(NamedTuple):
    check: Check
    day: date
    subject: str
    message: str

    @property
    def id(self) -> str:
        """The message is part of it, so an acknowledgement does not cover a different wrong value."""
        text = "\0".join([self.check.name, str(self.day), self.subject, self.message])
        return hashlib.sha256(text.encode()).hexdigest()[:_ID_LENGTH]


def findings_frame(findings: Iterable[Finding], settings: Settings) -> pl.DataFrame:
    """The rows of `findings`: each once, with the home's severity, and none of a check that is off."""
    rows = {
        (found.day, found.check.name, found.subject, settings.severity(found.check), found.message, found.id)
        for found in findings
    }
    frame = pl.DataFrame(list(rows), schema=FINDINGS.schema, orient="row")
    return frame.filter(pl.col("severity") != "off").sort(FINDINGS.key)


def finding_lines(findings: pl.DataFrame) -> list[str]:
    line = "{date} {subject}: {message} [{severity}: {check_name}, {finding_id}]"
    return [line.format_map(row) for row in findings.iter_rows(named=True)]
