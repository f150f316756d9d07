"""All data-quality checks. Settings, asset checks, alerts and the runbook come from these declarations."""

from stoxx_assets.tables.check import Check
from stoxx_assets.tables.price_checks import PRICE_CHECKS
from stoxx_assets.tables.quantity_checks import QUANTITY_CHECKS

_REPORT = "Recalculate the day with `stoxx run --from`. If the finding stays, the calculation is at fault: report it."

MARKET_CHECKS = (*PRICE_CHECKS, *QUANTITY_CHECKS)

DATA_STOPPED = Check(
    "prices_keep_arriving",
    "The last price is less than `threshold` dissemination days old.",
    "Check the feed. For a home that only holds history, turn this check off.",
    threshold=3,
)

CALENDAR_ENDS = Check(
    "every_calendar_reaches_ahead",
    "The holidays of each exchange in use are known for at least `threshold` days to come.",
    "Upgrade exchange-calendars, or list the later holidays in `closures`. Past its end a calendar has all weekdays.",
    threshold=31,
)

SELECTION_WITHOUT_RATE = Check(
    "every_candidate_has_a_rate",
    "No stock is left out of a selection because its currency has no rate.",
    "Supply the currency's rates in `fx_rates`, from the review's cut-off or earlier.",
)

CONTINUITY = Check(
    "the_level_is_continuous", "The level at the adjusted closes equals the previous close.", _REPORT, "block"
)
WEIGHTS = Check("weights_sum_to_one", "The members' weights add up to one.", _REPORT, "block")
DIVISOR_CAUSE = Check(
    "every_divisor_move_has_a_cause", "A divisor moves only when a price or quantity is adjusted.", _REPORT, "block"
)
RETURNS = Check(
    "the_return_is_the_members_return", "The level's return is the weighted return of its members.", _REPORT, "block"
)
REFERENCE = Check(
    "levels_match_their_reference",
    "A level is within `threshold` basis points of its series in `reference_levels`.",
    "Look at that day's events with `stoxx explain`, and compare the member lists.",
    threshold=5,
)
LEVEL_CHECKS = (CONTINUITY, WEIGHTS, DIVISOR_CAUSE, RETURNS, REFERENCE)

RESET = Check(
    "the_next_day_starts_from_zero",
    "The day after a period of dividend points holds its own points and no others.",
    _REPORT,
    "block",
)

CHECKS = {
    check.name: check
    for check in (*MARKET_CHECKS, DATA_STOPPED, CALENDAR_ENDS, SELECTION_WITHOUT_RATE, *LEVEL_CHECKS, RESET)
}
