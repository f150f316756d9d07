"""What a reconciliation finds. An error is our level over theirs, less one, in basis points."""

import datetime
from dataclasses import dataclass, field
from enum import StrEnum

BASIS_POINT = 1e-4


class Kind(StrEnum):
    """The kinds of cause that a difference can have."""

    OFFSET = "offset"
    MISSING_SPLIT = "missing_split"
    MISSING_DISTRIBUTION = "missing_distribution"
    WRONG_ACTION = "wrong_action"
    MISSING_DIVIDEND = "missing_dividend"
    EXTRA_DIVIDEND = "extra_dividend"
    WRONG_DIVIDEND = "wrong_dividend"
    COMPOSITION = "composition"
    NOISE = "noise"
    STALE_CLOSE = "stale_close"
    WRONG_CLOSE = "wrong_close"
    RATE = "rate"
    UNEXPLAINED = "unexplained"


@dataclass(frozen=True)
class Cause:
    """A likely cause, in words."""

    kind: Kind
    text: str
    suspects: list[str] = field(default_factory=list)
    """Securities or a currency, the likeliest first."""


@dataclass(frozen=True)
class ErrorStep:
    """A day on which the error changes by far more than usual."""

    date: datetime.date
    step_bp: float
    cause: Cause
    reversed_on: datetime.date | None = None


@dataclass(frozen=True)
class DailyError:
    """Both levels of one day, and their error."""

    date: datetime.date
    ours: float
    theirs: float
    error_bp: float


@dataclass(frozen=True)
class Reconciliation:
    """How one of our series compares with theirs. The field names are the keys of its JSON."""

    index_id: str
    variant: str
    currency: str
    symbol: str
    tolerance_bp: float
    days_beyond_tolerance: int
    median_bp: float
    """The median of the absolute errors."""
    largest: DailyError
    last: DailyError
    only_ours: list[datetime.date]
    only_theirs: list[datetime.date]
    steps: list[ErrorStep]
    smaller_steps: int
    """Steps that are counted but not examined."""
    errors: list[DailyError]
