"""The table of turnover."""

from stoxx_assets.tables.table import INDEX_ID, NOT_NEGATIVE, Table, day, number, text

INDEX_TURNOVER = Table(
    "index_turnover",
    "One row per index and quarterly review: the part of the index that is bought, and sold, for the review.",
    (
        day("date", "The review's effective date"),
        INDEX_ID,
        number("turnover", "One-way, as a fraction", NOT_NEGATIVE),
        number("annualized_turnover", "Four times the mean of the last four reviews at most", NOT_NEGATIVE).optional(),
        text("reason", "Why a figure is empty").optional(),
    ),
    key=("date", "index_id"),
)
