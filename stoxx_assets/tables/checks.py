"""The data-quality checks, each declared once. Settings, asset checks, alerts and the runbook come from these."""

from dataclasses import dataclass
from typing import Literal

Severity = Literal["block", "warn", "off"]


@dataclass(frozen=True)
class Check:
    name: str
    description: str
    """What must hold. `threshold` stands for the setting."""
    remedy: str
    severity: Severity = "warn"
    threshold: float | None = None


_CORRECT_OR_ACKNOWLEDGE = "Correct the input, or acknowledge the finding if it is right."
_REPORT = "Recalculate the day with `stoxx run --from`. If the finding stays, the calculation is at fault: report it."

MISSING_CLOSE = Check(
    "every_member_has_a_close",
    "Each member has a close on each day on which its exchange is open.",
    "Supply the close. If the stock was suspended, its last price is the right one.",
)
STALE_PRICE = Check(
    "no_price_is_stale",
    "No member goes `threshold` trading days without a close, or without a change in it.",
    "Check the feed. If the stock is gone, enter its deletion.",
    threshold=5,
)
MARKET_MISSING = Check(
    "most_of_each_market_has_closes",
    "On an open exchange with three members or more, at most the fraction `threshold` of them lack a close.",
    "Supply the closes. If the exchange was shut, add the day to `closures` under its MIC.",
    threshold=0.5,
)
DAY_MISSING = Check(
    "every_open_day_has_closes",
    "An index has some close on each day on which one of its members' exchanges is open.",
    "Supply the closes. If the markets were shut, add the day to `closures`.",
    severity="block",
)
STALE_RATE = Check(
    "no_rate_is_stale",
    "No currency in use goes `threshold` days without a rate, or twice as long without a change in it.",
    "Supply the rates. Until then the last known one is used.",
    threshold=3,
)
RATE_JUMP = Check(
    "no_rate_jumps",
    "No rate in use moves by more than the fraction `threshold` in a day.",
    f"Rates are units of the currency for 1 EUR, not the reverse. {_CORRECT_OR_ACKNOWLEDGE}",
    threshold=0.1,
)
PRICE_JUMP = Check(
    "every_jump_has_an_action",
    "Beyond what actions and the market's move explain, no close rises or falls by a factor above 1 + `threshold`.",
    f"Look for the corporate action that the finding suggests. {_CORRECT_OR_ACKNOWLEDGE}",
    threshold=0.15,
)
HUNDREDFOLD_JUMP = Check(
    "no_price_jumps_a_hundredfold",
    "No close or rate rises or falls by a factor of `threshold` without an action behind it.",
    f"Look for pence given as pounds, or the reverse. {_CORRECT_OR_ACKNOWLEDGE}",
    severity="block",
    threshold=50,
)
ACTION_NOT_SHOWN = Check(
    "prices_show_every_action",
    "An action that changes a price by a factor above 1 + `threshold` shows in the next close, and none is repeated.",
    "Supply closes as traded, not adjusted. Check the ex-date, and remove a repeated row.",
    threshold=0.1,
)
DUPLICATED_DIVIDEND = Check(
    "no_dividend_is_duplicated",
    "No member pays the same dividend twice within `threshold` days.",
    f"Look for files that overlap. {_CORRECT_OR_ACKNOWLEDGE}",
    threshold=5,
)
IMPLAUSIBLE_DIVIDEND = Check(
    "dividend_yields_are_plausible",
    "No regular dividend is above the fraction `threshold` of the price, or out of all scale with the one before.",
    f"An amount without a currency is in that of the quotes, which may be pence. {_CORRECT_OR_ACKNOWLEDGE}",
    threshold=0.15,
)
MARKET_CHECKS = (
    MISSING_CLOSE,
    STALE_PRICE,
    MARKET_MISSING,
    DAY_MISSING,
    STALE_RATE,
    RATE_JUMP,
    PRICE_JUMP,
    HUNDREDFOLD_JUMP,
    ACTION_NOT_SHOWN,
    DUPLICATED_DIVIDEND,
    IMPLAUSIBLE_DIVIDEND,
)

DATA_STOPPED = Check(
    "prices_keep_arriving",
    "The last price is less than `threshold` dissemination days old.",
    "Check the feed. For a home that only holds history, turn this check off.",
    threshold=3,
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

CHECKS = {check.name: check for check in (*MARKET_CHECKS, DATA_STOPPED, *LEVEL_CHECKS, RESET)}
