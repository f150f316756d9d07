"""The tables of daily operations: findings, and the record of what changed when."""

from stoxx_assets.tables.check import Certainty
from stoxx_assets.tables.results import DATE, VARIANT
from stoxx_assets.tables.table import INDEX_ID, Column, Table, currency, day, integer, moment, number, text

_FINDING_ID = text("finding_id", "Stands for the check, date, subject and message together")
_TABLE_NAME = text("table_name", "The table")

FINDINGS = Table(
    "findings",
    "One row per thing that a data-quality check found on a day.",
    (
        day("date", "The day it concerns"),
        text("check_name", "The check"),
        text("subject", "The security, index, currency or exchange"),
        text("severity", "Whether it holds indices back until it is corrected or acknowledged", "block", "warn"),
        text("message", "What was found"),
        _FINDING_ID,
        text("certainty", "How surely it is a fault of the data", *(one.value for one in Certainty)).optional(),
        number("effect_bp", "Its largest likely effect on an index, in basis points").optional(),
        text("effects", "Its likely effect on each index, in basis points, as a JSON object").optional(),
    ),
    key=("date", "check_name", "subject", "finding_id"),
)

INPUT_CHANGES = Table(
    "input_changes",
    "One row per input table and time at which a change to it affected days that were already published.",
    (
        moment("stored_at", "When the change was stored"),
        _TABLE_NAME,
        day("date", "The first day that it can affect; empty means all").optional(),
        text("description", "The earliest rows that changed"),
    ),
    key=("stored_at", "table_name"),
)

PUBLICATIONS = Table(
    "publications",
    "One row each time levels or points were written.",
    (
        moment("published_at", "When"),
        _TABLE_NAME,
        day("date", "The table's last day from then on"),
        text("behind", "The last day of each index that lagged or was outdated, as a JSON object").optional(),
    ),
    key=("published_at", "table_name"),
)

RESTATED_VALUES = (
    number("level", "level"),
    number("level_unrounded", "unrounded level"),
    integer("market_cap", "market cap"),
    integer("divisor", "divisor"),
    number("points", "points of the day"),
)

RESTATEMENTS = Table(
    "restatements",
    "One row per level or points value that changed after its day was published. The old values are empty for a row "
    "that was added, and the new ones for one that was withdrawn.",
    (
        moment("restated_at", "When it changed"),
        _TABLE_NAME,
        DATE,
        INDEX_ID,
        VARIANT.optional(),
        currency("The currency of the series").optional(),
        *(
            Column(f"{age}_{value.name}", value.kind, f"The {age} {value.description}", required=False)
            for value in RESTATED_VALUES
            for age in ("old", "new")
        ),
        text("cause", "The changes of input behind it"),
    ),
    key=("restated_at", "table_name", "date", "index_id", "variant", "currency"),
)

TABLES = (FINDINGS, RESTATEMENTS, INPUT_CHANGES, PUBLICATIONS)
