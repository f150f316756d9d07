"""Dividends that are duplicated, or in the wrong currency or unit."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import floats, numbers
from stoxx_assets.engine.corrections import due_corrections
from stoxx_assets.quality.findings import Finding
from stoxx_assets.quality.observation import EVENTS_LOOK_BACK, Observation
from stoxx_assets.tables.codes import MINOR_UNITS
from stoxx_assets.tables.price_checks import DUPLICATED_DIVIDEND, HUNDREDFOLD_JUMP, IMPLAUSIBLE_DIVIDEND

# One dividend in two currencies converts to nearly the same amount.
_SAME_AMOUNT = 0.02
_OUT_OF_SCALE = 7
# A usual yield is below this if pounds are taken for pence.
_LOWEST_YIELD_IN_PENCE = 0.0006
_HIGHEST_SPECIAL_YIELD = 0.6


def suspect_dividends(seen: Observation) -> Iterator[Finding]:
    is_cash = pl.col("action").is_in(["dividend", "capital_return"]) & pl.col("gross_adjusted").is_not_null()
    paid = seen.adjusted_prices.filter(is_cash).sort("date", "step")
    amount = floats(paid, "gross_before") - floats(paid, "gross_adjusted")
    paid = paid.with_columns(numbers("amount", amount), numbers("yield", amount / floats(paid, "gross_before")))
    paid = paid.with_columns(
        pl.col("ex_date", "amount", "yield").shift().over("security_id", "treatment").name.prefix("last_")
    )
    paid = seen.of_members(paid).with_columns(days_since=(pl.col("ex_date") - pl.col("last_ex_date")).dt.total_days())

    is_repeat = (pl.col("days_since") <= seen.settings.threshold(DUPLICATED_DIVIDEND)) & (
        (pl.col("amount") - pl.col("last_amount")).abs() <= _SAME_AMOUNT * pl.col("amount")
    )
    for row in paid.filter(is_repeat).iter_rows(named=True):
        message = "its dividend of {amount:.6g} {currency} is duplicated, on {last_ex_date} and {ex_date}"
        yield Finding(DUPLICATED_DIVIDEND, row["date"], row["security_id"], message.format_map(row))

    this, last, is_regular = pl.col("yield"), pl.col("last_yield"), pl.col("treatment") == "regular"
    highest = seen.settings.threshold(IMPLAUSIBLE_DIVIDEND)
    # Parts of one payment, such as a fixed and a variable one, need not be alike.
    is_comparable = is_regular & pl.col("days_since").is_between(1, EVENTS_LOOK_BACK.days - 14) & (last <= highest)
    doubt = pl.coalesce(
        pl.when(this > pl.when(is_regular).then(highest).otherwise(max(highest, _HIGHEST_SPECIAL_YIELD))).then(
            pl.lit("which is too high")
        ),
        pl.when(pl.col("currency").is_in(list(MINOR_UNITS)), this < _LOWEST_YIELD_IN_PENCE).then(
            pl.lit("as if pounds were taken for pence")
        ),
        pl.when(is_comparable, (this > _OUT_OF_SCALE * last) | (this * _OUT_OF_SCALE < last)).then(
            pl.lit("out of scale with the one before")
        ),
    )
    for row in paid.filter(action="dividend").with_columns(doubt=doubt).drop_nulls("doubt").iter_rows(named=True):
        message = "its dividend of {amount:.6g} {currency} yields {yield:.3%}, {doubt}: check its currency and unit"
        yield Finding(IMPLAUSIBLE_DIVIDEND, row["date"], row["security_id"], message.format_map(row))


def suspect_corrections(seen: Observation) -> Iterator[Finding]:
    """A corrected amount moves the divisors without any price to show that it is wrong. Only a rise can block."""
    due = due_corrections(seen.market, seen.days[seen.first_day - 1 :])
    if due.is_empty():
        return
    old, new = pl.col("old"), pl.col("new")
    suspect = due.filter(new > 0, (new > _OUT_OF_SCALE * old) | (new * _OUT_OF_SCALE < old))
    for row in seen.held_on_ex_date(suspect).iter_rows(named=True):
        day = int(np.searchsorted(seen.days, np.datetime64(row["corrected_on"])))
        is_hundredfold = 0 < row["old"] * seen.settings.threshold(HUNDREDFOLD_JUMP) <= row["new"]
        message = "its dividend of {ex_date} is corrected from {old:.6g} to {new:.6g}: check its currency and unit"
        check = HUNDREDFOLD_JUMP if is_hundredfold else IMPLAUSIBLE_DIVIDEND
        yield Finding(check, seen.day(day), row["security_id"], message.format_map(row))
