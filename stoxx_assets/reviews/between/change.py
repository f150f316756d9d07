"""A fact, and what follows from it."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Self

from stoxx_assets.engine.problems import Row
from stoxx_assets.errors import Problem

Fact = Row
"""A row of a fact table, with that table's name under `fact`."""


@dataclass(frozen=True)
class Change:
    """What one fact leads to, by which section and from which day: a row of `scheduled_changes`."""

    fact: Fact
    section: str
    rule: str
    kind: str = "none"
    effective: date = date.max
    shares: float | None = None
    free_float: float | None = None
    price: float | None = None
    successor_id: str | None = None
    supersector: str | None = None

    @property
    def known(self) -> date:
        known: date = self.fact["known_date"]
        return known

    def dropped(self, reason: str) -> Self:
        return type(self)(self.fact, self.section, reason)

    def noting(self, addition: str) -> Self:
        return replace(self, rule=f"{self.rule}; {addition}")


def contradiction(fact: Fact, cause: str) -> Problem:
    security_id = fact["security_id"]
    return Problem(
        fact["source_file"], fact["source_row"], f"{security_id} on {fact['known_date']}: {cause}", security_id
    )


def without_noise(difference: float) -> float:
    """Rounds a difference, so that 0.55 - 0.5 is five points and no more when it meets a threshold."""
    return round(difference, 10)
