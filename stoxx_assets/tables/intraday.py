"""Ticks, and what is calculated from them."""

from stoxx_assets.tables.results import INDEX_CURRENCY, VARIANT
from stoxx_assets.tables.table import (
    INDEX_ID,
    POSITIVE,
    SECURITY_ID,
    SOURCE_COLUMNS,
    Column,
    InputTable,
    Kind,
    Table,
    currency,
    flag,
    integer,
    number,
    text,
)

CLOCK_ZONE = "Europe/Berlin"
MARK_SECONDS = 15

_TIME = Column("time", Kind.TIME, "The moment. Frames hold it in UTC, and files with its offset")

TICKS = InputTable(
    "ticks",
    "Trades and currency rates in the order of their arrival. A row with only a time is a heartbeat.",
    (
        _TIME,
        SECURITY_ID.optional(),
        number("price", "The traded price, in the security's quote currency", POSITIVE).optional(),
        currency("The currency of a rate. Beside a trade it must be that of the quotes").optional(),
        number("rate", "Units of the currency for 1 EUR", POSITIVE).optional(),
        number("bid", "The bid rate", POSITIVE).optional(),
        number("ask", "The ask rate", POSITIVE).optional(),
        flag("closing", "Whether a rate is the day's closing rate").optional(),
    ),
    key=("time",),
    repeats=True,
    date_column=None,
)

LEVEL, OPEN_QUOTATION, SETTLEMENT, DIVIDEND_POINTS_OPEN = "level", "open_quotation", "settlement", "dvp_open"

INTRADAY_VALUES = Table(
    "intraday_values",
    "One row per disseminated value.",
    (
        _TIME,
        INDEX_ID,
        VARIANT,
        INDEX_CURRENCY,
        text("kind", "What the value is", LEVEL, OPEN_QUOTATION, SETTLEMENT, DIVIDEND_POINTS_OPEN),
        number("level", "The value, to two places"),
    ),
    key=("time", "index_id", "kind", "variant", "currency"),
    date_column=None,
)

SNAPSHOTS = Table(
    "snapshots",
    "One row per snapshot, series and member. The market caps over the divisor give the level.",
    (
        _TIME,
        INDEX_ID,
        VARIANT,
        INDEX_CURRENCY,
        text("kind", "The value that the prices give", LEVEL, OPEN_QUOTATION),
        SECURITY_ID,
        number("price", "In the quote currency"),
        currency("The currency of the quotes", "quote_currency"),
        Column("traded_at", Kind.TIME, "Empty for a price that is no trade of the day", required=False),
        number("quantity", "What the index holds"),
        number("fx_rate", "Units of the index currency for one of the quotes'"),
        integer("market_cap", "Price times quantity times rate"),
        integer("divisor", "The day's divisor"),
        number("level", "The value, to two places"),
    ),
    key=("time", "index_id", "kind", "variant", "currency", "security_id"),
    date_column=None,
)

TICK_REPORT = Table(
    "tick_report",
    "One row per tick that was left out, or used with a remark.",
    (
        *SOURCE_COLUMNS,
        _TIME.optional(),
        text("symbol", "The security or currency").optional(),
        number("value", "The price or rate").optional(),
        text("finding", "The kind of finding"),
        flag("used", "Whether the tick entered the calculation"),
        text("cause", "The finding in words"),
    ),
    key=("source_file", "source_row"),
    date_column=None,
)
