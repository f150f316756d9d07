"""The table of dividends per share."""

from stoxx_assets.tables.table import NOT_NEGATIVE, SECURITY_ID, Table, currency, day, flag, number, text

SECURITY_DPS = Table(
    "security_dps",
    "One row per review cut-off and live security: its ordinary dividends of twelve months, and their yield.",
    (
        day("date", "The review's cut-off"),
        SECURITY_ID,
        number("gross_dps", "Per share as it trades at the cut-off, before tax", NOT_NEGATIVE).optional(),
        number("net_dps", "The same after withholding tax", NOT_NEGATIVE).optional(),
        number("gross_yield", "Gross dividends over the cut-off's close, as a fraction", NOT_NEGATIVE).optional(),
        number("net_yield", "The same after withholding tax", NOT_NEGATIVE).optional(),
        currency("That of the latest payment that counts, or else that of the quotes"),
        flag("frequency_inferred", "Whether a payment that matters states no frequency, so its history gave one"),
        text("reason", "Why a figure is empty").optional(),
    ),
    key=("date", "security_id"),
)

TABLES = (SECURITY_DPS,)
