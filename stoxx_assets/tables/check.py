"""What the declaration of a data-quality check consists of."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Literal

Severity = Literal["block", "warn", "off"]

CORRECT_OR_ACKNOWLEDGE = "Correct the input, or acknowledge the finding if it is right."


class Certainty(StrEnum):
    """How surely a finding is a fault of the data. The surer it is, the smaller the effect at which it blocks."""

    CERTAIN = "certain"
    """No market does this."""
    LIKELY = "likely"
    """It bears the mark of a known fault, and markets hardly ever do it."""
    POSSIBLE = "possible"
    """Markets do this now and then."""
    DOUBTFUL = "doubtful"
    """It is worth a look, and never blocks."""


@dataclass(frozen=True)
class Check:
    """A condition that the inputs or the results must meet."""

    name: str
    description: str
    """Says what must hold. `threshold` stands for the setting."""
    remedy: str
    severity: Severity = "warn"
    """The severity of a finding whose effect is too small, or too doubtful, to block."""
    threshold: float | None = None
