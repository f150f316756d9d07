"""What the size of a move, given as the new value over the old, says about its cause."""

from datetime import date
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from stoxx_assets.quality.check_data import CheckData
from stoxx_assets.tables.check import Certainty

# News moves a price by up to 30% either way often enough.
ORDINARY_FACTOR = 1.45
_CERTAINTY_FROM = ((8, Certainty.CERTAIN), (1.8, Certainty.LIKELY), (ORDINARY_FACTOR, Certainty.POSSIBLE))
_USUAL_SPLITS = tuple(map(Fraction, "3/2 2 3 4 5 6 7 8 10 15 20 25 30 40 50".split()))  # noqa: SIM905
_NEARNESS = 0.05
# Vendors switch within days of the changeover, and the stock has its own move on that day.
_CHANGEOVER_DAYS = 31
_CHANGEOVER_NEARNESS = 0.1


class _Changeover(NamedTuple):
    country: str
    currency: str
    per_euro: float
    year: int


_EURO_CHANGEOVERS = (
    _Changeover("GR", "GRD", 340.75, 2001),
    _Changeover("SI", "SIT", 239.64, 2007),
    _Changeover("CY", "CYP", 0.585274, 2008),
    _Changeover("MT", "MTL", 0.4293, 2008),
    _Changeover("SK", "SKK", 30.126, 2009),
    _Changeover("EE", "EEK", 15.6466, 2011),
    _Changeover("LV", "LVL", 0.702804, 2014),
    _Changeover("LT", "LTL", 3.4528, 2015),
    _Changeover("HR", "HRK", 7.5345, 2023),
    _Changeover("BG", "BGN", 1.95583, 2026),
)


def size(ratio: float) -> float:
    """The absolute logarithm of a ratio, which is the same for a rise and for the fall that undoes it."""
    with np.errstate(divide="ignore"):
        return float(abs(np.log(ratio)))


def certainty_of(move: float) -> Certainty:
    """How surely a move is a fault, by its size alone."""
    return next((sure for factor, sure in _CERTAINTY_FROM if size(move) >= np.log(factor)), Certainty.DOUBTFUL)


def likely_cause(move: float) -> str:
    factor = max(move, 1 / move)
    split = min(_USUAL_SPLITS, key=lambda ratio: size(factor / ratio))
    if size(factor / split) > _NEARNESS:
        return (
            "likely a missing spin-off or special dividend, or real news" if move < 1 else "a wrong close, or real news"
        )
    if move < 1:
        return f"likely a missing {split.numerator}-for-{split.denominator} split, or a spin-off"
    return f"likely a missing {split.denominator}-for-{split.numerator} reverse split"


def redenomination(data: CheckData, security: int, day: int, move: float) -> str | None:
    """The change of currency that explains a close's move, in words, if there is one."""
    listing, rates = data.market.securities.row(security, named=True), data.market.rates
    currency, remedy = listing["currency"], "state each close's `currency` in `prices`"
    for old in _EURO_CHANGEOVERS:
        is_concerned = currency == old.currency or (currency, listing["country"]) == ("EUR", old.country)
        is_due = abs((data.day(day) - date(old.year, 1, 1)).days) <= _CHANGEOVER_DAYS
        if is_concerned and is_due and size(move * old.per_euro) < _CHANGEOVER_NEARNESS:
            return f"likely the redenomination of its currency from {old.currency} to EUR at {old.per_euro:g}; {remedy}"
    before, rate = rates.per_euro(currency, data.days[[day - 1, day]])
    if certainty_of(rate / before) is Certainty.CERTAIN and size(move * before / rate) < _CHANGEOVER_NEARNESS:
        return f"likely a redenomination of the currency {currency}, whose rate moves alike"
    # A currency's fixings end when it is replaced.
    has_ended = rates.fixed_on(currency, data.days[[day]])[0] < data.days[day]
    if has_ended and rate == before and size(rate) > np.log(ORDINARY_FACTOR) and size(move * rate) < _NEARNESS:
        return f"likely a redenomination of its currency from {currency} to EUR at {rate:g}; {remedy}"
    return None
