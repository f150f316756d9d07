"""Dividends that are duplicated, or in the wrong currency or unit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import floats, numbers
from stoxx_assets.engine.corrections import due_corrections
from stoxx_assets.engine.events import IS_PAID
from stoxx_assets.quality.effects import Suspicion, weighed
from stoxx_assets.quality.findings import Finding
from stoxx_assets.quality.observation import EVENTS_LOOK_BACK, Observation
from stoxx_assets.tables.check import Certainty
from stoxx_assets.tables.codes import MINOR_UNITS
from stoxx_assets.tables.price_checks import DUPLICATED_DIVIDEND, HUNDREDFOLD_JUMP, IMPLAUSIBLE_DIVIDEND

_SAME_AMOUNT = 0.02
# A company may fix the rate for its second currency weeks before the ex-date.
_SAME_AMOUNT_CONVERTED = 0.06
_OUT_OF_SCALE = 7
# A usual yield is below this if pounds are taken for pence.
_LOWEST_YIELD_IN_PENCE = 0.0006
_HIGHEST_SPECIAL_YIELD = 0.6


def suspect_dividends(seen: Observation) -> Iterator[Finding]:
    paid = _payments(seen)
    return weighed(seen, [*_duplicated(seen, paid), *_implausible(seen, paid)])


def _payments(seen: Observation) -> pl.DataFrame:
    """The members' cash payments, each beside the one before it."""
    is_cash = pl.col("action").is_in(["dividend", "capital_return"]) & pl.col("gross_adjusted").is_not_null()
    paid = seen.adjusted_prices.filter(is_cash).sort("date", "step")
    amount = floats(paid, "gross_before") - floats(paid, "gross_adjusted")
    paid = paid.with_columns(numbers("amount", amount), numbers("yield", amount / floats(paid, "gross_before")))
    paid = paid.with_columns(
        pl.col("ex_date", "amount", "yield").shift().over("security_id", "treatment").name.prefix("last_")
    )
    paid = seen.of_members(paid)
    return paid.with_columns(
        days_since=(pl.col("ex_date") - pl.col("last_ex_date")).dt.total_days(),
        security=seen.closes.security_of(paid),
        day=seen.closes.day_of(paid),
    )


def _duplicated(seen: Observation, paid: pl.DataFrame) -> Iterator[Suspicion]:
    is_soon = pl.col("days_since") <= seen.settings.threshold(DUPLICATED_DIVIDEND)
    paid = paid.with_columns(difference=(pl.col("amount") - pl.col("last_amount")).abs() / pl.col("amount"))
    for row in paid.filter(is_soon, pl.col("difference") <= _SAME_AMOUNT_CONVERTED).iter_rows(named=True):
        listed = _listed(seen, row)
        if listed["currency"].fill_null(row["currency"]).n_unique() > 1:
            certainty = Certainty.CERTAIN
        elif row["difference"] <= _SAME_AMOUNT:
            # A fixed and a variable part of one payment may happen to be equal.
            are_parts = listed.height > 1 and listed["type"].is_unique().all()
            certainty = Certainty.POSSIBLE if row["days_since"] or are_parts else Certainty.LIKELY
        else:
            continue
        message = "its dividend of {amount:.6g} {currency} is duplicated, on {last_ex_date} and {ex_date}".format_map(
            row
        )
        finding = Finding(DUPLICATED_DIVIDEND, row["date"], row["security_id"], message, certainty=certainty)
        yield _too_high_by(finding, row, row["yield"])


def _listed(seen: Observation, row: dict[str, Any]) -> pl.DataFrame:
    """The rows of `dividends` behind a payment and the one before it."""
    both_days = pl.col("ex_date").is_between(row["last_ex_date"], row["ex_date"])
    is_alike = (pl.col("type") == "special") == (row["treatment"] == "special")
    return seen.market.dividends.filter(both_days, IS_PAID, is_alike, security_id=row["security_id"])


def _too_high_by(finding: Finding, row: dict[str, Any], excess_yield: float) -> Suspicion:
    """The gross variant reinvests the excess at the adjusted price."""
    error = excess_yield * row["gross_before"] / row["gross_adjusted"] if row["gross_adjusted"] else np.inf
    return Suspicion(finding, row["security"], row["day"], error)


def _implausible(seen: Observation, paid: pl.DataFrame) -> Iterator[Suspicion]:
    """None of these blocks. If the amount is large and wrong, the close does not fall by it, and that is judged."""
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
    is_in_pounds = pl.col("doubt").str.contains("pence")
    likely_yield = pl.when(is_in_pounds).then(this * 100).when(is_comparable).then(last).otherwise(0)
    doubted = paid.filter(action="dividend").with_columns(doubt=doubt).drop_nulls("doubt")
    for row in doubted.with_columns(excess=this - likely_yield).iter_rows(named=True):
        message = "its dividend of {amount:.6g} {currency} yields {yield:.3%}, {doubt}: check its currency and unit"
        finding = Finding(IMPLAUSIBLE_DIVIDEND, row["date"], row["security_id"], message.format_map(row))
        yield _too_high_by(finding, row, row["excess"])


def suspect_corrections(seen: Observation) -> Iterator[Finding]:
    """A corrected amount moves the divisors without any price to show that it is wrong. Only a rise can block."""
    due = due_corrections(seen.market, seen.days[seen.first_day - 1 :])
    if due.is_empty():
        return
    old, new = pl.col("old"), pl.col("new")
    suspect = due.filter(new > 0, (new > _OUT_OF_SCALE * old) | (new * _OUT_OF_SCALE < old))
    found = []
    for row in seen.held_on_ex_date(suspect).iter_rows(named=True):
        day = int(np.searchsorted(seen.days, np.datetime64(row["corrected_on"])))
        is_hundredfold = 0 < row["old"] * seen.settings.threshold(HUNDREDFOLD_JUMP) <= row["new"]
        message = "its dividend of {ex_date} is corrected from {old:.6g} to {new:.6g}: check its currency and unit"
        check = HUNDREDFOLD_JUMP if is_hundredfold else IMPLAUSIBLE_DIVIDEND
        certainty = Certainty.POSSIBLE if row["new"] > row["old"] else Certainty.DOUBTFUL
        finding = Finding(check, seen.day(day), row["security_id"], message.format_map(row), certainty=certainty)
        security = int(seen.market.places.of(pl.Series([row["security_id"]]))[0])
        rate = seen.market.rates.factor(row["currency"], row["quote_currency"], seen.days[[day - 1]])[0]
        error = (row["new"] - row["old"]) * rate / seen.prices.gross[security, day - 1]
        found.append(Suspicion(finding, security, day, error))
    yield from weighed(seen, found)
