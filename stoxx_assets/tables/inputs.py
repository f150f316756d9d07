"""The tables that users supply."""

from dataclasses import replace

from stoxx_assets.tables.facts import FACT_TABLES
from stoxx_assets.tables.table import (
    FRACTION,
    FREE_FLOAT,
    INDEX_ID,
    NOT_NEGATIVE,
    POSITIVE,
    SECURITY_ID,
    Bounds,
    Column,
    InputTable,
    Kind,
    currency,
    day,
    flag,
    number,
    text,
)

PAYMENTS_A_YEAR = {"annual": 1, "semi_annual": 2, "quarterly": 4, "monthly": 12}

ACTION_TYPES = (
    "split",
    "rights",
    "treasury_rights",
    "stock_dividend",
    "treasury_stock_dividend",
    "redeemable_stock_dividend",
    "other_company_stock_dividend",
    "capital_return",
    "self_tender",
    "spin_off",
    "stock_then_rights",
    "rights_then_stock",
    "stock_and_rights",
    "deletion",
)

_COUNTRY = Column("country", Kind.COUNTRY, "Two-letter ISO code of the country that withholds tax")
_EX_DATE = day("ex_date", "The first day on which the security trades without the entitlement")
_EFFECTIVE_DATE = day("effective_date", "The row applies from this day's open")
_TAX_RATE = number("tax_rate", "Withholding tax for this row, in place of the country's", FRACTION).optional()
_FREQUENCY = text("frequency", "How often the company makes this payment", *PAYMENTS_A_YEAR).optional()
_ANNOUNCED_DATE = day("announced_date", "When the event became known; empty means it always was").optional()

SECURITIES = InputTable(
    "securities",
    "Every security that another table names.",
    (
        SECURITY_ID,
        text("name", "The company's name"),
        _COUNTRY,
        currency("The currency of the quotes; `GBp` or `GBX` is pence"),
        text("isin", "The ISIN").optional(),
        text("exchange", "The MIC of the exchange").optional(),
        text("supersector", "The industry group").optional(),
    ),
    key=("security_id",),
    date_column=None,
)

PRICES = InputTable(
    "prices",
    "Daily prices as traded, not adjusted.",
    (
        day("date", "The trading day"),
        SECURITY_ID,
        number("close", "The closing price", POSITIVE),
        number("open", "The opening price", NOT_NEGATIVE).optional(),
        number("volume", "Shares traded", NOT_NEGATIVE).optional(),
        currency("The row's currency, if it is not the security's").optional(),
    ),
    key=("date", "security_id"),
    observation=("close",),
)

FX_RATES = InputTable(
    "fx_rates",
    "Closing currency rates, as units of the currency for 1 EUR. Give `rate`, or `bid` and `ask`.",
    (
        day("date", "The day of the fixing"),
        currency("The currency"),
        number("rate", "The mid rate", POSITIVE).optional(),
        number("bid", "The bid rate", POSITIVE).optional(),
        number("ask", "The ask rate", POSITIVE).optional(),
    ),
    key=("date", "currency"),
    observation=("rate", "bid", "ask"),
)

SHARES = InputTable(
    "shares",
    "Share counts and free floats as the indices apply them. Corporate actions carry them forward.",
    (
        _EFFECTIVE_DATE,
        SECURITY_ID,
        number("shares", "Shares outstanding, after any action of that day", POSITIVE),
        number("free_float", "The free float factor", FREE_FLOAT),
    ),
    key=("effective_date", "security_id"),
    date_column="effective_date",
)

COMPOSITIONS = InputTable(
    "compositions",
    "An index's full member list from a day's open.",
    (
        INDEX_ID,
        _EFFECTIVE_DATE,
        SECURITY_ID,
        number("weighting_factor", "For price weighting; empty keeps the present one", POSITIVE).optional(),
        number("cap_factor", "Empty keeps the present one, and is 1 for a new member", POSITIVE).optional(),
    ),
    key=("index_id", "effective_date", "security_id"),
    date_column="effective_date",
)

DIVIDENDS = InputTable(
    "dividends",
    "Cash dividends, gross and per share held before the ex-date.",
    (
        _EX_DATE,
        SECURITY_ID,
        number("amount", "The gross amount", NOT_NEGATIVE),
        replace(
            text("type", "A variable dividend is treated as a regular one", "regular", "variable", "special"),
            required=False,
            default="regular",
        ),
        currency("The amount's currency; empty is that of the quotes").optional(),
        _TAX_RATE,
        _FREQUENCY,
        _ANNOUNCED_DATE,
        day("cancelled_date", "Up to the ex-date: never applied. Later: a correction to zero").optional(),
        day("corrected_date", "The day on which `corrected_amount` takes effect").optional(),
        number("corrected_amount", "The amount as changed after the ex-date", NOT_NEGATIVE).optional(),
    ),
    key=("ex_date", "security_id", "type", "amount"),
    repeats=True,
    date_column="ex_date",
)

CORPORATE_ACTIONS = InputTable(
    "corporate_actions",
    "The actions of Calculation Guide 8.1. Prices and amounts are in the security's quote currency.",
    (
        _EX_DATE,
        SECURITY_ID,
        text("type", "The kind of action", *ACTION_TYPES),
        number("held", "The guide's A: for this many shares held", POSITIVE).optional(),
        number("received", "The guide's B: this many are received", POSITIVE).optional(),
        number("rights", "The guide's C: and this many may be subscribed", POSITIVE).optional(),
        number("price", "The subscription, tender, estimated or deletion price", NOT_NEGATIVE).optional(),
        number("price_high", "The upper end, if `price` starts a range", POSITIVE).optional(),
        number("amount", "The capital returned per share", POSITIVE).optional(),
        number("tendered_shares", "Shares bought back", POSITIVE).optional(),
        text("other_security_id", "The spun-off company or the rights line").optional(),
        text("treatment", "The kind of cash dividend it counts as", "regular", "special").optional(),
        replace(flag("underwritten", "Whether the issue is fully underwritten"), required=False, default=True),
        replace(flag("tradable", "Whether the rights trade beside the parent"), required=False, default=True),
        number("dividend_disadvantage", "The gross dividend a new share forgoes", NOT_NEGATIVE).optional(),
        _FREQUENCY,
        _TAX_RATE,
        _ANNOUNCED_DATE,
    ),
    key=("ex_date", "security_id", "type"),
    repeats=True,
    date_column="ex_date",
)

WITHHOLDING_TAXES = InputTable(
    "withholding_taxes",
    "Withholding tax rates. A country's rows here replace all the shipped ones for that country.",
    (
        _COUNTRY,
        number("rate", "The rate", FRACTION),
        day("valid_from", "The first ex-date it applies to; empty means always").optional(),
    ),
    key=("country", "valid_from"),
    date_column="valid_from",
)

CLOSURES = InputTable(
    "closures",
    "Unscheduled closures: days taken out of a calendar, for every index on it.",
    (
        day("date", "The day without dissemination"),
        text("calendar", "The calendar, as index definitions name it"),
        text("reason", "Why it was closed").optional(),
    ),
    key=("date", "calendar"),
)

FUNDAMENTALS = InputTable(
    "fundamentals",
    "Figures per share, over twelve months where they are flows. Each holds until a later row states it anew.",
    (
        day("date", "The day from which the figures are known"),
        SECURITY_ID,
        number("eps", "Earnings").optional(),
        number("book_value", "Book value").optional(),
        number("cash_flow", "Cash flow").optional(),
        number("sales", "Revenue").optional(),
        number("dividend", "The gross annual dividend", NOT_NEGATIVE).optional(),
        currency("The figures' currency; empty is that of the quotes").optional(),
    ),
    key=("date", "security_id"),
)

RISK_FREE_RATES = InputTable(
    "risk_free_rates",
    "Risk-free interest rates, for Sharpe ratios.",
    (
        day("date", "The day from which the rate applies"),
        currency("The currency"),
        number("rate", "A year's rate", Bounds("a fraction from -0.1 to 1, such as 0.035 for 3.5%", -0.1, 1)),
    ),
    key=("date", "currency"),
    observation=("rate",),
)

REFERENCE_LEVELS = InputTable(
    "reference_levels",
    "Someone else's index levels, such as benchmarks.",
    (day("date", "The day"), text("symbol", "The series' name"), number("level", "Its close", POSITIVE)),
    key=("date", "symbol"),
    observation=("level",),
)

INDEX_DEFINITIONS = InputTable(
    "index_definitions",
    "One row per file in `indices/`.",
    (
        INDEX_ID,
        text("name", "The index's name"),
        text("calendar", "The calendar, as `adjusted_prices` names it"),
        day("base_date", "The first day with a level"),
        currency("The currency of weights and points"),
        text("definition", "All keys, as JSON"),
    ),
    key=("index_id",),
    date_column=None,
)

INPUT_TABLES = {
    table.name: table
    for table in (
        SECURITIES,
        PRICES,
        FX_RATES,
        SHARES,
        COMPOSITIONS,
        DIVIDENDS,
        CORPORATE_ACTIONS,
        WITHHOLDING_TAXES,
        CLOSURES,
        FUNDAMENTALS,
        RISK_FREE_RATES,
        REFERENCE_LEVELS,
        *FACT_TABLES,
    )
}
