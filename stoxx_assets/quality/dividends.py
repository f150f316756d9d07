"""Dividends that are duplicated, or in the wrong currency or unit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import floats, numbers
from stoxx_assets.engine.corrections import due_corrections
from stoxx_assets.engine.events import IS_PAID
from stoxx_assets.quality.check_data import EVENTS_LOOK_BACK, CheckData
from stoxx_assets.quality.effects import DraftFinding, weighed
from stoxx_assets.quality.findings import Finding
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


def suspect_dividends(data: CheckData) -> Iterator[Finding]:
    paid = _payments(data)
    return weighed(data, [*_duplicated(data, paid), *_implausible(data, paid)])


def _payments(data: CheckData) -> pl.DataFrame:
    """The members' cash payments, each beside the one before it."""
    is_cash = pl.col("action").is_in(["dividend", "capital_return"]) & pl.col("gross_adjusted").is_not_null()
    paid = data.adjusted_prices.filter(is_cash).sort("date", "step")
    amount = floats(paid, "gross_before") - floats(paid, "gross_adjusted")
    paid = paid.with_columns(numbers("amount", amount), numbers("yield", amount / floats(paid, "gross_before")))
    paid = paid.with_columns(
        pl.col("ex_date", "amount", "yield").shift().over("security_id", "treatment").name.prefix("last_")
    )
    paid = data.of_members(paid)
    return paid.with_columns(
        days_since=(pl.col("ex_date") - pl.col("last_ex_date")).dt.total_days(),
        security=data.closes.security_of(paid),
        day=data.closes.day_of(paid),
    )


def _duplicated(data: CheckData, paid: pl.DataFrame) -> Iterator[DraftFinding]:
    is_soon = pl.col("days_since") <= data.settings.threshold(DUPLICATED_DIVIDEND)
    paid = paid.with_columns(difference=(pl.col("amount") - pl.col("last_amount")).abs() / pl.col("amount"))
    for row in paid.filter(is_soon, pl.col("difference") <= _SAME_AMOUNT_CONVERTED).iter_rows(named=True):
        listed = _listed(data, row)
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


def _listed(data: CheckData, row: dict[str, Any]) -> pl.DataFrame:
    """The rows of `dividends` behind a payment and the one before it."""
    both_days = pl.col("ex_date").is_between(row["last_ex_date"], row["ex_date"])
    is_alike = (pl.col("type") == "special") == (row["treatment"] == "special")
    return data.market.dividends.filter(both_days, IS_PAID, is_alike, security_id=row["security_id"])


def _too_high_by(finding: Finding, row: dict[str, Any], excess_yield: float) -> DraftFinding:
    """The finding with the error of a dividend's excess, which the gross variant reinvests at the adjusted price."""
    error = excess_yield * row["gross_before"] / row["gross_adjusted"] if row["gross_adjusted"] else np.inf
    return DraftFinding(finding, row["security"], row["day"], error)


def _implausible(data: CheckData, paid: pl.DataFrame) -> Iterator[DraftFinding]:
    """Finds implausible amounts. None blocks: a large wrong one does not show in the close, and that is judged."""
    this, last, is_regular = pl.col("yield"), pl.col("last_yield"), pl.col("treatment") == "regular"
    highest = data.settings.threshold(IMPLAUSIBLE_DIVIDEND)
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


def suspect_corrections(data: CheckData) -> Iterator[Finding]:
    """Finds corrections out of scale, which move the divisors with no price to expose them. Only a rise can block."""
    due = due_corrections(data.market, data.days[data.first_day - 1 :])
    if due.is_empty():
        return
    old, new = pl.col("old"), pl.col("new")
    suspect = due.filter(new > 0, (new > _OUT_OF_SCALE * old) | (new * _OUT_OF_SCALE < old))
    found = []
    for row in data.held_on_ex_date(suspect).iter_rows(named=True):
        day = int(np.searchsorted(data.days, np.datetime64(row["corrected_on"])))
        is_hundredfold = 0 < row["old"] * data.settings.threshold(HUNDREDFOLD_JUMP) <= row["new"]
        message = "its dividend of {ex_date} is corrected from {old:.6g} to {new:.6g}: check its currency and unit"
        check = HUNDREDFOLD_JUMP if is_hundredfold else IMPLAUSIBLE_DIVIDEND
        certainty = Certainty.POSSIBLE if row["new"] > row["old"] else Certainty.DOUBTFUL
        finding = Finding(check, data.day(day), row["security_id"], message.format_map(row), certainty=certainty)
        security = int(data.market.places.of(pl.Series([row["security_id"]]))[0])
        rate = data.market.rates.factor(row["currency"], row["quote_currency"], data.days[[day - 1]])[0]
        error = (row["new"] - row["old"]) * rate / data.prices.gross[security, day - 1]
        found.append(DraftFinding(finding, security, day, error))
    yield from weighed(data, found)
