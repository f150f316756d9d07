"""A step that stays: a corporate action or dividend that only one side has, or has on other terms."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np
import polars as pl

from stoxx_assets.analytics.reconciliation.compared_days import ComparedDays, relief
from stoxx_assets.analytics.reconciliation.model import Cause, Kind
from stoxx_assets.engine.arrays import dates, floats

_CONVINCING = 3.0
_SAME_AMOUNT, _SIMILAR_AMOUNT = 0.06, 0.25
_SAME_RATIO = 0.015
_LARGEST_DIVIDEND = 0.15
_OFF_RHYTHM = 0.5
_YEAR = 365


class Implied:
    """For each member, what would have to be true of it alone for our step to vanish."""

    def __init__(self, compared: ComparedDays, place: int, noise: float) -> None:
        self.compared, self.place = compared, place
        ours, theirs = compared.our_growth(place), compared.their_growth(place)
        self.weights, self.prices = compared.weights(place), compared.opening_prices(place)
        self.growth, self.move = compared.growth(place, place)[:, 0], compared.own_moves(place, place)[:, 0]
        weights = np.where(self.weights > 0, self.weights, np.nan)
        self.amounts = self.prices * (1 - ours / theirs) / weights
        """What the other side takes off each price beyond what we do."""
        self.blur = 3 * noise * self.prices / weights
        with np.errstate(divide="ignore", invalid="ignore"):
            # An action either moves the divisor, or changes the quantity and keeps the weight.
            self.ratios = np.stack(
                [self.prices / (self.prices - self.amounts), 1 + (theirs - ours) / (weights * self.growth)]
            )
            gained = relief(self.move, self.move + np.log(self.ratios), compared.volatility(place))
        self.reliefs = np.where(np.isfinite(gained), gained, -np.inf)
        events = compared.events_at(place)
        self.events = events.filter(self.weights[events["security"].to_numpy()] > 0)

    def money(self, security: int, amount: float) -> str:
        net = " after tax" if self.compared.variant == "net" else ""
        return f"{amount:,.{2 if abs(amount) >= 0.1 else 4}f} {self.compared.quote_currencies[security]}{net}"

    def mismatch(self, security: int, amount: float) -> float:
        """How far the implied amount is from this one, as a part of it, beyond what noise allows."""
        return float(max(abs(self.amounts[security] - amount) - self.blur[security], 0) / abs(amount))

    def dividends_of(self, security: int) -> pl.DataFrame:
        return self.compared.events.filter("is_dividend", security=security)

    def neighbouring_amounts(self, security: int) -> list[float]:
        dividends, compared = self.dividends_of(security), self.compared
        before = dividends.filter(pl.col("date") <= compared.date(self.place - 1)).tail(1)
        after = dividends.filter(pl.col("date") > compared.date(self.place)).head(1)
        return [*before["amount"], *after["amount"]]


def matching_dividend(implied: Implied) -> Cause | None:
    """A dividend whose amount is the step: one of ours that they lack, or one that a member's rhythm lacks."""
    matches = [*_dividends_of_the_day(implied), *_skipped_dividends(implied)]
    return min(matches, key=lambda match: match[0])[1] if matches else None


def action_cause(implied: Implied) -> Cause | None:
    """The member whose own move explains the step."""
    actions = dict(implied.events.filter(~pl.col("is_dividend")).select("security", "action").rows())
    scores = implied.reliefs.max(axis=0)
    scores[list(actions)] += _CONVINCING
    best = int(scores.argmax())
    if scores[best] <= _CONVINCING:
        return None
    name, split = implied.compared.ids[best], _split_terms(implied, best)
    move = f"{name} moves {implied.growth[best] - 1:+.1%}"
    if best in actions:
        action = actions[best].replace("_", " ")
        text = f"Our {action} is doubled, on the wrong day or on other terms: {move} after it, which explains the step."
        return Cause(Kind.WRONG_ACTION, text, [name])
    if split:
        text = f"Missing split, about {split.numerator} for {split.denominator}: {move}, which explains the step."
        also = " A spin-off of that size would look the same." if 1 < split < 2 else ""
        return Cause(Kind.MISSING_SPLIT, text + also, [name])
    if best in implied.events["security"] and implied.amounts[best] < 0:
        return None
    if implied.amounts[best] < 0:
        return Cause(Kind.WRONG_CLOSE, f"Wrong close or missing reverse split: {move}, and theirs does not.", [name])
    amount = implied.money(best, implied.amounts[best])
    text = f"Missing spin-off, rights issue or special dividend of about {amount}: {move}, which explains the step."
    return Cause(Kind.MISSING_DISTRIBUTION, text, [name])


def remaining_cause(implied: Implied) -> Cause:
    """What can be said when neither an amount nor a move singles out a member."""
    ids, we_lag = implied.compared.ids, implied.compared.error_changes[implied.place] < 0
    paying = [
        (security, amount, amount + implied.amounts[security])
        for security, amount in implied.events.filter("is_dividend").select("security", "amount").rows()
        if -0.5 * amount < implied.amounts[security] < amount or (not we_lag and implied.amounts[security] > -amount)
    ]
    if paying:
        options = ", or ".join(
            f"{ids[security]} with {implied.money(security, theirs)} for our {implied.money(security, ours)}"
            for security, ours, theirs in paying[:3]
        )
        text = f"A dividend of another size, or another tax rate: their level fits {options}."
        return Cause(Kind.WRONG_DIVIDEND, text, [ids[security] for security, *_ in paying[:3]])
    scores = implied.reliefs[0]
    likeliest = [int(one) for one in np.argsort(-scores)[:3] if scores[one] > 0]
    if we_lag and likeliest:
        is_price = implied.compared.variant == "price"
        kind, what = (Kind.MISSING_DISTRIBUTION, "special ") if is_price else (Kind.MISSING_DIVIDEND, "")
        options = ", ".join(f"{ids[one]} ({implied.money(one, implied.amounts[one])})" for one in likeliest)
        text = f"Likely a missing {what}dividend or spin-off. No member stands out; the best fits are {options}."
        return Cause(kind, text, [ids[one] for one in likeliest])
    return Cause(Kind.UNEXPLAINED, "No member's move or event explains it.")


def reinvestment_allowance(compared: ComparedDays, place: int) -> float:
    """Some indices reinvest dividends at the ex-date's close, and so miss that day's return on them."""
    paid, weights = compared.events_at(place).filter("is_dividend"), compared.weights(place)
    security = paid["security"].to_numpy()
    yields = floats(paid, "amount") / compared.opening_prices(place)[security]
    return float(np.nansum(weights[security] * yields)) * abs(compared.their_growth(place) - 1)


def _dividends_of_the_day(implied: Implied) -> Iterator[tuple[float, Cause]]:
    for security, amount, rows in implied.events.filter("is_dividend").select("security", "amount", "rows").rows():
        name, ours = implied.compared.ids[security], implied.money(security, amount)
        if (mismatch := implied.mismatch(security, -amount)) < _SAME_AMOUNT:
            text = f"Extra dividend: they do not have {name}'s {ours} on this day."
            yield mismatch, Cause(Kind.EXTRA_DIVIDEND, text, [name])
        elif rows > 1 and (mismatch := implied.mismatch(security, -amount / rows)) < _SAME_AMOUNT:
            text = f"Extra dividend: {name}'s {ours} comes from {rows} rows, and they have one fewer."
            yield mismatch, Cause(Kind.EXTRA_DIVIDEND, text, [name])
        elif usual := [one for one in implied.neighbouring_amounts(security) if abs(one / amount - 1) > _SAME_AMOUNT]:
            theirs = amount + implied.amounts[security]
            if (mismatch := min(abs(theirs / one - 1) for one in usual)) < _SAME_AMOUNT:
                text = (
                    f"Mis-sized dividend: we have {ours} for {name}, and they about {implied.money(security, theirs)}."
                )
                yield mismatch, Cause(Kind.WRONG_DIVIDEND, text, [name])


def _skipped_dividends(implied: Implied) -> Iterator[tuple[float, Cause]]:
    compared = implied.compared
    if compared.variant == "price":
        return
    is_plausible = (implied.amounts > 0) & (implied.amounts < _LARGEST_DIVIDEND * implied.prices)
    plausible = compared.events.filter("is_dividend", pl.col("security").is_in(np.flatnonzero(is_plausible).tolist()))
    today = np.datetime64(compared.date(implied.place))
    for (security,), dividends in plausible.partition_by("security", as_dict=True).items():
        paid_on = (dates(dividends) - today).astype(np.int64)
        spacing = min(float(np.median(np.diff(paid_on))), _YEAR) if len(paid_on) > 2 else _YEAR / 4
        off_rhythm = abs(float(np.abs(paid_on).min()) / spacing - 1)
        if off_rhythm > _OFF_RHYTHM:
            continue
        # The last and the next dividend show a rise, and the one a year ago shows a season.
        nearest = {*np.argsort(np.abs(paid_on))[:2].tolist(), int(np.abs(paid_on + _YEAR).argmin())}
        mismatch, like = min((implied.mismatch(security, dividends["amount"][one]), one) for one in nearest)
        if mismatch < _SIMILAR_AMOUNT:
            name = compared.ids[security]
            text = (
                f"Missing dividend of about {implied.money(security, implied.amounts[security])}: {name} is due one, "
                f"and paid {implied.money(security, dividends['amount'][like])} on {dividends['date'][like]}."
            )
            yield mismatch + _SAME_AMOUNT * off_rhythm, Cause(Kind.MISSING_DIVIDEND, text, [name])


def _split_terms(implied: Implied, security: int) -> Fraction | None:
    """New shares for old, if either way of adjusting gives a simple ratio."""
    fits = []
    for ratio in implied.ratios[np.isfinite(implied.reliefs[:, security]), security].tolist():
        larger = max(ratio, 1 / ratio)
        terms = Fraction(larger).limit_denominator(1 if larger > 2.7 else 2 if larger > 1.4 else 4)
        # Other faults of the same day blur the ratio, and no spin-off is likely to take two thirds.
        miss = abs(larger / terms - 1)
        if terms > 1 and miss < (0.15 if larger > 2.7 else _SAME_RATIO):
            fits.append((miss, terms if ratio > 1 else 1 / terms))
    return min(fits)[1] if fits else None
