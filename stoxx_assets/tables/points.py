"""The tables of dividend points and distribution points."""

from stoxx_assets.tables.results import DATE
from stoxx_assets.tables.table import (
    ABOVE_ZERO,
    INDEX_ID,
    NOT_NEGATIVE,
    SECURITY_ID,
    Table,
    currency,
    day,
    integer,
    number,
    text,
)


def _points(name: str, description: str) -> Table:
    columns = (
        DATE,
        INDEX_ID,
        number("points", "The day's points"),
        number("level", "The published running sum, to two places"),
        number("level_unrounded", "The running sum"),
    )
    return Table(name, f"One row per index and dissemination day: {description}", columns, key=("date", "index_id"))


def _contributions(name: str, points: str) -> Table:
    columns = (
        DATE,
        INDEX_ID,
        SECURITY_ID,
        integer("step", "The event's `step` in `adjusted_prices`", ABOVE_ZERO),
        text("action", "The kind of event"),
        text("treatment", "Regular or special, for what counts as a cash dividend").optional(),
        number("amount", "What counts, per share after the day's actions"),
        currency("The amount's currency, which is that of the quotes"),
        number("quantity", "The day's quantity", ABOVE_ZERO),
        number("fx_rate", "The previous day's rate into the currency of the points", ABOVE_ZERO),
        integer("divisor", "The day's divisor of the price variant", ABOVE_ZERO),
        number("points", "Amount times quantity times rate, over the divisor"),
    )
    description = f"Who paid what: one row per index, security and event that earns {points}."
    return Table(name, description, columns, key=("date", "index_id", "security_id", "step"))


DIVIDEND_POINTS = _points("dividend_points", "dividend points since the last annual or quarterly reset.")
DIVIDEND_POINT_CONTRIBUTIONS = _contributions("dividend_point_contributions", "dividend points")
DISTRIBUTION_POINTS = _points("distribution_points", "distribution points since the base date.")
DISTRIBUTION_POINT_CONTRIBUTIONS = _contributions("distribution_point_contributions", "distribution points")

DIVIDEND_POINT_PERIODS = Table(
    "dividend_point_periods",
    "One row per index and period of dividend points that has ended, with its settlement value.",
    (
        day("date", "The period's last dissemination day"),
        INDEX_ID,
        text("reset", "How often the index is reset", "annual", "quarterly"),
        day("first_date", "The period's first dissemination day, or the base date if that is later"),
        day("third_friday", "The Friday on which the period ends, even if that is a holiday"),
        number("settlement_value", "The published level on the last day", NOT_NEGATIVE),
        number("settlement_value_unrounded", "The same, unrounded", NOT_NEGATIVE),
    ),
    key=("date", "index_id"),
)

TABLES = (
    DIVIDEND_POINTS,
    DIVIDEND_POINT_CONTRIBUTIONS,
    DIVIDEND_POINT_PERIODS,
    DISTRIBUTION_POINTS,
    DISTRIBUTION_POINT_CONTRIBUTIONS,
)
