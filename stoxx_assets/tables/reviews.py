"""The tables of indices that are maintained by rule."""

from stoxx_assets.tables.table import (
    ABOVE_ZERO,
    FRACTION,
    INDEX_ID,
    NOT_NEGATIVE,
    SECURITY_ID,
    Table,
    currency,
    day,
    flag,
    integer,
    number,
    text,
)

_EFFECTIVE = day("date", "The dissemination day from whose open it applies")
_OCCASION = text(
    "occasion",
    "The base date, a review with or without a selection, your own list, or a change between reviews",
    *("base", "selection", "reweighting", "override", "interim"),
)
_RANK = integer("rank", "The place on the selection list; empty if the stock has none", ABOVE_ZERO).optional()
_CUT_OFF = day("cut_off", "The day whose data ranked the stocks; empty for your own list").optional()
_KEY = ("date", "index_id", "security_id")

SELECTION_LISTS = Table(
    "selection_lists",
    "One row per rule-based index, month end and stock of its universe: its rank, or why it has none.",
    (
        day("date", "The month's last dissemination day, or the base date"),
        INDEX_ID,
        SECURITY_ID,
        _RANK,
        flag("is_member", "Whether the index holds it on that day"),
        number("free_float_market_cap", "Close times shares times free float", NOT_NEGATIVE).optional(),
        number("free_float", "The free float factor", FRACTION).optional(),
        number("adtv", "The average daily traded value, if the rules use it", NOT_NEGATIVE).optional(),
        number("dividend_yield", "The gross yield of twelve months, if the rules use it", NOT_NEGATIVE).optional(),
        number("volatility", "Of daily returns, for a year, if the rules use it", NOT_NEGATIVE).optional(),
        currency("The currency of market cap and traded value"),
        text("reason", "Why it is not eligible").optional(),
    ),
    key=_KEY,
)

REVIEW_COMPOSITIONS = Table(
    "review_compositions",
    "A rule-based index's full member list at its base date, each review, and each change between reviews.",
    (
        _EFFECTIVE,
        INDEX_ID,
        SECURITY_ID,
        _OCCASION,
        _CUT_OFF,
        _RANK,
        number("weight", "The target at the factor day's closes; empty between reviews", FRACTION).optional(),
        number("weighting_factor", "In a price-weighted index, after the day's actions", ABOVE_ZERO).optional(),
        number("cap_factor", "The weighting cap factor", ABOVE_ZERO),
        text("reason", "Why it joins; empty for a member that stays").optional(),
    ),
    key=_KEY,
)

REVIEW_CHANGES = Table(
    "review_changes",
    "One row per addition to a rule-based index, and per deletion from it, after its base date.",
    (
        _EFFECTIVE,
        INDEX_ID,
        SECURITY_ID,
        _OCCASION,
        _CUT_OFF,
        _RANK,
        text("change", "What happens to the stock", "added", "deleted"),
        text("reason", "The rule that decided it"),
    ),
    key=_KEY,
)

TABLES = (SELECTION_LISTS, REVIEW_COMPOSITIONS, REVIEW_CHANGES)
