"""What an explanation consists of. The field names are the keys of its JSON."""

from dataclasses import dataclass, field
from datetime import date


@dataclass(frozen=True)
class Source:
    """The input row behind a cause."""

    file: str
    row: int | None
    """It is None for the rules of a definition."""


@dataclass(frozen=True)
class Calculation:
    """A formula with its numbers put in, for the variants that share them."""

    variants: list[str]
    numbers: str
    result: float


@dataclass(frozen=True)
class Cause:
    """One event or input row that has changed a security's price or quantity."""

    action: str
    description: str
    section: str
    source: Source | None
    formula: str | None = None
    calculations: list[Calculation] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class SecurityChange:
    """What happened to one security overnight."""

    security_id: str
    name: str
    causes: list[Cause]
    market_cap_changes: list[Calculation]
    """The changes from prices and quantities. A dividend correction has its own, with its cause."""
    moves_divisor: bool


@dataclass(frozen=True)
class DivisorMove:
    """One variant's divisor and market cap before and after the night's changes."""

    variant: str
    divisor_before: int | None
    divisor: int
    market_cap_before: int | None
    market_cap_after: int | None


@dataclass(frozen=True)
class Contribution:
    """One member's part in the level's move, in index points."""

    security_id: str
    name: str
    quote_currency: str
    weight: float
    """Its weight at the open."""
    adjusted_close: float
    close: float
    price_points: float
    currency_points: float
    points: float


@dataclass(frozen=True)
class Move:
    """The level's change, which is the sum of the four kinds of points."""

    previous_date: date
    previous_level: float
    previous_level_unrounded: float
    change: float
    price_points: float
    currency_points: float
    correction_points: float
    remainder_points: float
    contributions: list[Contribution]
    """The largest come first, whatever their sign."""


@dataclass(frozen=True)
class StalePrice:
    """A member without a close on the day, and the price that stands in."""

    security_id: str
    name: str
    last_traded: date | None
    price: float
    quote_currency: str


@dataclass(frozen=True)
class Explanation:
    """Why one index's level and divisors moved on one day."""

    index_id: str
    name: str
    date: date
    variant: str
    currency: str
    is_outdated: bool
    level: float
    level_unrounded: float
    market_cap: int
    base_value: float
    move: Move | None
    """It is None on the base date."""
    divisors: list[DivisorMove]
    changes: list[SecurityChange]
    stale_prices: list[StalePrice]
    stale_rates: list[str]


def figure(value: float) -> str:
    """A number to the inputs' seven places, less trailing zeros. A large one has digits to spare for only two."""
    places = 7 if abs(value) < 1e7 else 2
    return f"{value:,.{places}f}".rstrip("0").rstrip(".")


def shared_calculations(by_variant: dict[str, tuple[str, float]]) -> list[Calculation]:
    """The variants' calculations, of which those with the same numbers share a line."""
    variants_of: dict[tuple[str, float], list[str]] = {}
    for variant, calculation in by_variant.items():
        variants_of.setdefault(calculation, []).append(variant)
    return [Calculation(variants, *calculation) for calculation, variants in variants_of.items()]
