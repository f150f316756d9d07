"""The tables of the chain from raw prices to index levels."""

from stoxx_assets.tables.codes import VARIANTS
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

DATE = day("date", "The dissemination day")
VARIANT = text("variant", "The return variant", *VARIANTS)
INDEX_CURRENCY = currency("The currency of the series")
SERIES_KEY = ("date", "index_id", "variant", "currency")

_CALENDAR = text("calendar", "The calendar; for an index with holidays of its own, followed by its id")
_DIVISOR = integer("divisor", "The divisor in force on the day", ABOVE_ZERO)
_SHARES = number("shares", "Shares outstanding", ABOVE_ZERO).optional()
_FREE_FLOAT = number("free_float", "The free float factor", FRACTION).optional()
_QUANTITY_COLUMNS = (
    _SHARES,
    _FREE_FLOAT,
    number("weighting_factor", "The weighting factor, in a price-weighted index", ABOVE_ZERO).optional(),
    number("cap_factor", "The weighting cap factor", ABOVE_ZERO).optional(),
    number("quantity", "Their product, rounded as in Calculation Guide 4.3", NOT_NEGATIVE).optional(),
)

RAW_PRICES = Table(
    "raw_prices",
    "One row per security and trading day: prices to seven places, in the security's quote currency.",
    (
        day("date", "The trading day, which need not be a dissemination day"),
        SECURITY_ID,
        number("close", "The closing price", ABOVE_ZERO),
        number("open", "The opening price", NOT_NEGATIVE).optional(),
        number("volume", "Shares traded", NOT_NEGATIVE).optional(),
        currency("The security's quote currency"),
    ),
    key=("date", "security_id"),
)
CLOSE_COLUMNS = ("date", "security_id", "close")

ADJUSTED_PRICES = Table(
    "adjusted_prices",
    "One row per calendar, security and event, in the order applied: the price before and after it in each "
    "variant. On a day without a row the adjusted price is the close.",
    (
        day("date", "The dissemination day on which the event takes effect"),
        _CALENDAR,
        SECURITY_ID,
        integer("step", "The event's place among the security's events of the day, from 1", ABOVE_ZERO),
        day("ex_date", "The event's own date"),
        text("action", "The kind of event"),
        flag("at_close", "Whether the price replaces the day's close, not the close before"),
        *(
            number(f"{variant}_{moment}", f"The {variant} variant's price {wording}", NOT_NEGATIVE).optional()
            for moment, wording in (("before", "before the event"), ("adjusted", "after it"))
            for variant in VARIANTS
        ),
        currency("The quote currency, which all prices and amounts of the row are in"),
        number("share_ratio", "New share count over old", ABOVE_ZERO).optional(),
        number(
            "factor_ratio", "New weighting factor over old; for a new line, over its parent's", ABOVE_ZERO
        ).optional(),
        text("other_security_id", "The line that the event creates; for a new line, its parent").optional(),
        text("treatment", "Regular or special, for what counts as a cash dividend").optional(),
        number("dividend_per_share", "What dividend points count, per share after the event").optional(),
        number("distribution_per_share", "What distribution points count, likewise").optional(),
        number("distribution_per_unit", "The same for a price-weighted index").optional(),
        number("tax_rate", "The withholding tax rate; empty if the country has none", FRACTION).optional(),
        text("tax_source", "Where that rate came from", "row", "home", "indicative").optional(),
    ),
    key=("date", "calendar", "security_id", "step"),
)

SHARE_COUNTS = Table(
    "share_counts",
    "One row per calendar, security and day on which a `shares` row or an action sets its share count.",
    (DATE, _CALENDAR, SECURITY_ID, _SHARES, _FREE_FLOAT),
    key=("date", "calendar", "security_id"),
)

HOLDINGS = Table(
    "holdings",
    "One row per index, security and day on which its holding changes. It holds until the next such row.",
    (
        DATE,
        INDEX_ID,
        SECURITY_ID,
        text("status", "A temporary line leaves once it has traded", "member", "temporary", "left"),
        *_QUANTITY_COLUMNS,
        currency("The security's quote currency"),
    ),
    key=("date", "index_id", "security_id"),
)

CONVERSION_RATES = Table(
    "conversion_rates",
    "One row per calendar, dissemination day and pair of currencies: the rate that the indices applied.",
    (
        DATE,
        _CALENDAR,
        currency("The currency of the quotes", "quote_currency"),
        INDEX_CURRENCY,
        number("fx_rate", "Units of the index currency for one of the quotes'", ABOVE_ZERO),
    ),
    key=("date", "calendar", "quote_currency", "currency"),
)

INDEX_CONSTITUENTS = Table(
    "index_constituents",
    "One row per index, dissemination day and member: its quantity, and its weight at the price variant's "
    "close. A view of `holdings`, in EUR where the index has that currency and else in its first.",
    (
        DATE,
        INDEX_ID,
        SECURITY_ID,
        flag("temporary", "Whether it is a spun-off company or rights line that leaves once it has traded"),
        *_QUANTITY_COLUMNS,
        number("close", "The price at which the index values it, in the quote currency", NOT_NEGATIVE),
        currency("The currency of the quotes", "quote_currency"),
        number("fx_rate", "Units of the index currency for one of the quotes'", ABOVE_ZERO),
        INDEX_CURRENCY,
        integer("market_cap", "Close times quantity times rate, as an integer", NOT_NEGATIVE),
        number("weight", "Its share of the index's market cap, unrounded", FRACTION),
        number("weight_pct", "The same in percent, to five places", NOT_NEGATIVE),
    ),
    key=("date", "index_id", "security_id"),
)

DIVISORS = Table(
    "divisors",
    "One row per index, variant, currency and dissemination day. An index with points has the price variant "
    "here even if it does not publish it.",
    (
        DATE,
        INDEX_ID,
        VARIANT,
        INDEX_CURRENCY,
        _DIVISOR,
        integer("market_cap_before", "At the previous close; empty on the base date", ABOVE_ZERO).optional(),
        integer("market_cap_after", "At adjusted closes and new quantities, with corrections", ABOVE_ZERO).optional(),
    ),
    key=SERIES_KEY,
)

DIVIDEND_CORRECTIONS = Table(
    "dividend_corrections",
    "One row per series and dividend that was cancelled or changed after its ex-date.",
    (
        DATE,
        INDEX_ID,
        VARIANT,
        INDEX_CURRENCY,
        SECURITY_ID,
        day("ex_date", "The dividend's ex-date"),
        number("old_amount", "The gross amount before, in the dividend's currency", NOT_NEGATIVE),
        number("new_amount", "The gross amount now", NOT_NEGATIVE),
        number("change", "The variant's part of the difference, per present share"),
        number("quantity", "The quantity of the day before, or the last one in the index", ABOVE_ZERO),
        number("fx_rate", "The rate of the day before, from the dividend's currency", ABOVE_ZERO),
        integer("market_cap_change", "Minus change times quantity times rate"),
    ),
    key=(*SERIES_KEY, "security_id", "ex_date"),
    repeats=True,
)

DIVISOR_CHANGES = Table(
    "divisor_changes",
    "Each move of a divisor, with one row per security that caused it.",
    (
        DATE,
        INDEX_ID,
        VARIANT,
        INDEX_CURRENCY,
        SECURITY_ID,
        text("cause", "What happened to the security; several causes are joined by commas"),
        integer("market_cap_change", "The security's part of the change in market cap"),
        integer("divisor_before", "The divisor of the previous day", ABOVE_ZERO),
        integer("divisor_after", "The divisor after all of the day's changes", ABOVE_ZERO),
    ),
    key=(*SERIES_KEY, "security_id"),
)

INDEX_LEVELS = Table(
    "index_levels",
    "One row per index, variant, currency and dissemination day: the closing level.",
    (
        DATE,
        INDEX_ID,
        VARIANT,
        INDEX_CURRENCY,
        number("level", "The published level, to two places", NOT_NEGATIVE),
        number("level_unrounded", "Market cap over divisor", ABOVE_ZERO),
        integer("market_cap", "The sum of the members' market caps, or units if price-weighted", ABOVE_ZERO),
        _DIVISOR,
    ),
    key=SERIES_KEY,
)
