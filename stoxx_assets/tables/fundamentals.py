"""The tables of index fundamentals and traded values."""

from stoxx_assets.tables.table import (
    FRACTION,
    INDEX_ID,
    NOT_NEGATIVE,
    SECURITY_ID,
    Column,
    Table,
    currency,
    day,
    integer,
    number,
    text,
)

MONTHS_OF_ADTV_PERIOD = {"1M": 1, "3M": 3, "6M": 6, "12M": 12}

_MONTH_END = day("date", "The month's last dissemination day")
_REASON = text("reason", "Why a figure is empty").optional()


def _with_coverage(name: str, description: str) -> tuple[Column, Column]:
    coverage = number(f"{name}_coverage", "The weight of the members that enter it", FRACTION)
    return number(name, description).optional(), coverage


INDEX_FUNDAMENTALS = Table(
    "index_fundamentals",
    "One row per index and month end: valuation ratios and dividend yields, from what was known on the day.",
    (
        _MONTH_END,
        INDEX_ID,
        currency("EUR where the index has that currency, and else its first"),
        *_with_coverage("price_earnings", "Price over earnings, losses included"),
        *_with_coverage("price_earnings_ex_negative", "The same without the members that make a loss"),
        *_with_coverage("price_book", "Price over book value"),
        *_with_coverage("price_cash_flow", "Price over cash flow"),
        *_with_coverage("price_sales", "Price over revenue"),
        *_with_coverage("gross_yield", "The members' annual dividends over their price, as a fraction"),
        *_with_coverage("net_yield", "The same after each country's withholding tax"),
        number("gross_return_yield", "The gross variant's return over twelve months, less the price one's").optional(),
        number("net_return_yield", "The same for the net variant").optional(),
        _REASON,
    ),
    key=("date", "index_id"),
)

SECURITY_ADTV = Table(
    "security_adtv",
    "One row per month end, live security and period: the value that was traded on an average day.",
    (
        _MONTH_END,
        SECURITY_ID,
        text("period", "The calendar months up to the date", *MONTHS_OF_ADTV_PERIOD),
        number("adtv", "The sum of close times volume, over `trading_days`", NOT_NEGATIVE).optional(),
        currency("EUR; in a home with no way to convert to it, the security's own"),
        integer("trading_days", "Its country's trading days in the period, from its first price on", NOT_NEGATIVE),
        _REASON,
    ),
    key=("date", "security_id", "period"),
)

TABLES = (INDEX_FUNDAMENTALS, SECURITY_ADTV)
