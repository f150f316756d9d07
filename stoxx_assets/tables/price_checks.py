"""The checks of closes, rates, actions and dividends."""

from stoxx_assets.tables.check import CORRECT_OR_ACKNOWLEDGE, Check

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
    f"Rates are units of the currency for 1 EUR, not the reverse. {CORRECT_OR_ACKNOWLEDGE}",
    threshold=0.1,
)
PRICE_JUMP = Check(
    "every_jump_has_an_action",
    "Beyond what actions and the market's move explain, no close rises or falls by a factor above 1 + `threshold`.",
    f"Look for the corporate action that the finding suggests. {CORRECT_OR_ACKNOWLEDGE}",
    threshold=0.15,
)
HUNDREDFOLD_JUMP = Check(
    "no_price_jumps_a_hundredfold",
    "No close or rate rises or falls by a factor of `threshold` without an action behind it.",
    f"Look for pence given as pounds, or the reverse. {CORRECT_OR_ACKNOWLEDGE}",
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
    f"Look for files that overlap. {CORRECT_OR_ACKNOWLEDGE}",
    threshold=5,
)
IMPLAUSIBLE_DIVIDEND = Check(
    "dividend_yields_are_plausible",
    "No regular dividend is above the fraction `threshold` of the price, or out of all scale with the one before.",
    f"An amount without a currency is in that of the quotes, which may be pence. {CORRECT_OR_ACKNOWLEDGE}",
    threshold=0.15,
)
DAY_INCOMPLETE = Check(
    "most_of_each_index_has_closes",
    "In an index with five members or more on open exchanges, at most the fraction `threshold` of them lack a close.",
    "Supply the closes: the delivery was likely cut short. If the exchanges were shut, add the day to `closures`.",
    threshold=0.75,
)
DAY_REPEATED = Check(
    "no_day_repeats_the_one_before",
    "In a market, exchange or index that normally moves, less than the fraction `threshold` of the closes stand still.",
    "Look for the previous day's file under a new date. If the exchange was shut, add the day to `closures`.",
    threshold=0.9,
)
DAY_SCALED = Check(
    "no_day_is_out_of_scale",
    "The closes of a market, exchange or index do not rise or fall together by a factor above 1 + `threshold`.",
    f"Look for a delivery in another unit or currency, or of another date. {CORRECT_OR_ACKNOWLEDGE}",
    threshold=0.27,
)
DAY_IN_STEP = Check(
    "no_day_moves_in_step",
    "No move of a whole market by a factor above 1 + `threshold` is nearly the same for all, or near a currency rate.",
    f"Look for a delivery in another currency, which `prices` can state in `currency`. {CORRECT_OR_ACKNOWLEDGE}",
    threshold=0.06,
)
JUMP_AFTER_GAP = Check(
    "no_jump_follows_a_long_gap",
    "No close jumps after `threshold` weekdays or more without one.",
    f"If the ticker has passed to another company, delete the old one and give the new one its own id. "
    f"{CORRECT_OR_ACKNOWLEDGE}",
    threshold=10,
)
RATE_INVERTED = Check(
    "rates_are_per_euro",
    "When a well-known currency comes into use, its rate is on the side of 1 on which that currency trades.",
    f"Rates are units of the currency for 1 EUR, not the reverse. {CORRECT_OR_ACKNOWLEDGE}",
)
WRONG_UNIT = Check(
    "no_member_joins_in_another_unit",
    "No member joins with `threshold` times the value of the largest other, nor one in pence far below the smallest.",
    f"Compare its closes with its `currency` in `securities`: GBp is pence, and EUX cents. {CORRECT_OR_ACKNOWLEDGE}",
    threshold=4,
)
PRICE_CHECKS = (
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
    DAY_INCOMPLETE,
    DAY_REPEATED,
    DAY_SCALED,
    DAY_IN_STEP,
    JUMP_AFTER_GAP,
    RATE_INVERTED,
    WRONG_UNIT,
)
