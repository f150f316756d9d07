"""Currency rates that are stale, jump or are inverted."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Flags, Floats
from stoxx_assets.engine.currencies import rates_needed
from stoxx_assets.engine.events import IS_PAID
from stoxx_assets.quality.check_data import CheckData
from stoxx_assets.quality.effects import (
    SMALLEST_LIKELY_MOVE,
    DraftFinding,
    closing_weights,
    effects_by_index,
    opening_weights,
    weighed,
)
from stoxx_assets.quality.factors import certainty_of, size
from stoxx_assets.quality.findings import Finding
from stoxx_assets.quality.missing import frozen_after_a_change
from stoxx_assets.tables.check import Certainty
from stoxx_assets.tables.codes import unit_of
from stoxx_assets.tables.price_checks import HUNDREDFOLD_JUMP, RATE_INVERTED, RATE_JUMP, STALE_RATE

# One euro has always bought less than one of the first, and about one or more of the second.
_DEARER_THAN_THE_EURO = frozenset("BHD GBP JOD KWD OMR".split())  # noqa: SIM905
_CHEAPER_THAN_THE_EURO = frozenset(
    """
    AED ARS AUD BGN BRL CAD CLP CNY COP CZK DKK EGP HKD HRK HUF IDR ILS INR ISK JPY KRW MAD MXN MYR NGN NOK NZD PEN
    PHP PKR PLN QAR RON RUB SAR SEK SGD THB TWD VND ZAR
    """.split()  # noqa: SIM905
)
# These have been on both sides of 1. From the date given, each has stayed above the rate given.
_LOWEST_SINCE = {"USD": (date(2003, 1, 1), 0.95), "CHF": (date.min, 0.8), "TRY": (date(2005, 1, 1), 1.0)}
# Near parity, an inverted rate is no jump by the threshold, yet it is further than a real one crosses 1 in a day.
_SMALLEST_INVERSION = 1.04


class _WrongRate(NamedTuple):
    """A finding about the currency that is its subject, whose effects are still to be worked out."""

    finding: Finding
    day: int
    factor: float
    """The rate over the likely right one."""


def suspect_rates(data: CheckData) -> Iterator[Finding]:
    found: list[_WrongRate] = []
    for currency, is_used in _days_in_use(data).items():
        rate = data.market.rates.per_euro(currency, data.days)
        found += _stale(data, currency, rate, is_used)
        found += _jumps(data, currency, rate, is_used)
        found += _inverted_from_the_start(data, currency, rate, is_used)
    return _weighed(data, found)


def _stale(data: CheckData, currency: str, rate: Floats, is_used: Flags) -> Iterator[_WrongRate]:
    limit, fixed_on = int(np.ceil(data.settings.threshold(STALE_RATE))), data.market.rates.fixed_on(currency, data.days)
    is_reported = is_used & data.is_reported
    # The day's own rate has the age 0, and none is older than the limit for this purpose.
    age = np.minimum(np.arange(len(data.days)) - np.searchsorted(data.days, fixed_on, side="right") + 1, limit + 1)
    for day in np.flatnonzero(is_reported & ((age == limit) | ((age > limit) & ~np.roll(is_used, 1)))).tolist():
        finding = Finding(STALE_RATE, data.day(day), currency, f"its rate is stale: the last is of {fixed_on[day]}")
        yield _WrongRate(finding, day, 1 + _drift(np.busday_count(fixed_on[day], data.days[day])))

    repeats = (rate == np.roll(rate, 1)) & (age == 0)
    for day in frozen_after_a_change(rate[np.newaxis], repeats[np.newaxis], 2 * limit, is_reported[np.newaxis])[1]:
        message = f"its rate is stale: it has stayed at {rate[day]:.8g} since {data.day(day - 2 * limit)}"
        yield _WrongRate(Finding(STALE_RATE, data.day(day), currency, message), day, 1 + _drift(2 * limit))


def _drift(days: int | np.integer) -> float:
    """How far a rate likely moves in so many days."""
    return float(SMALLEST_LIKELY_MOVE * np.sqrt(days))


def _jumps(data: CheckData, currency: str, rate: Floats, is_used: Flags) -> Iterator[_WrongRate]:
    move, limit = rate / np.roll(rate, 1), 1 + data.settings.threshold(RATE_JUMP)
    factor = np.maximum(move, 1 / move)
    for day in np.flatnonzero(is_used & data.is_reported & (factor > min(limit, _SMALLEST_INVERSION))).tolist():
        is_inverted = size(rate[day] * rate[day - 1]) < size(move[day]) / 4
        if is_inverted or factor[day] > limit:
            check = HUNDREDFOLD_JUMP if factor[day] >= data.settings.threshold(HUNDREDFOLD_JUMP) else RATE_JUMP
            message = f"its rate jumps from {rate[day - 1]:.8g} to {rate[day]:.8g}"
            message += ": likely inverted" if is_inverted else ""
            certainty = Certainty.CERTAIN if is_inverted else certainty_of(move[day])
            yield _WrongRate(Finding(check, data.day(day), currency, message, certainty=certainty), day, move[day])


def _inverted_from_the_start(data: CheckData, currency: str, rate: Floats, is_used: Flags) -> Iterator[_WrongRate]:
    since, lowest = _LOWEST_SINCE.get(currency, (date.min, 1.0 if currency in _CHEAPER_THAN_THE_EURO else 0.0))
    is_wrong = rate > 1 if currency in _DEARER_THAN_THE_EURO else (rate < lowest) & (data.days >= np.datetime64(since))
    for day in np.flatnonzero(is_wrong & is_used & ~np.roll(is_used, 1) & data.is_reported).tolist():
        message = f"its rate of {rate[day]:.8g} is likely inverted: 1 EUR would rather buy {1 / rate[day]:.5g}"
        # Each later move of the rate then counts the wrong way round.
        yield _WrongRate(Finding(RATE_INVERTED, data.day(day), currency, message), day, 1 + 2 * _drift(1))


def _weighed(data: CheckData, found: list[_WrongRate]) -> Iterator[Finding]:
    """Each finding with its effect on each index, in the index's currency that the rate moves most."""
    quotes, quote_of = data.market.quote_currencies
    for finding, day, factor in found:
        is_quoted = np.array([unit_of(quote).currency == finding.subject for quote in quotes])[quote_of]
        quoted = np.flatnonzero(is_quoted & data.is_held[:, day])
        concerns_later_days = finding.check is RATE_INVERTED
        weights = closing_weights if concerns_later_days else opening_weights
        shares, fractions = weights(data, quoted, np.full(len(quoted), day)).sum(axis=1), []
        for index, share in zip(data.indices, shares, strict=True):
            own, has_begun = finding.subject, day >= index.base_day + (not concerns_later_days)
            errors = [
                round(1 - share, 12) * (factor - 1) if currency == own else share * (1 / factor - 1)
                for currency in index.index.currencies
            ]
            fractions.append(max(errors, key=abs) * has_begun)
        yield finding._replace(effects=effects_by_index(data, np.array(fractions)))


def _days_in_use(data: CheckData) -> dict[str, Flags]:
    days_in_use: defaultdict[str, Flags] = defaultdict(lambda: np.zeros(len(data.days), dtype=bool))
    quotes, quote_of = data.market.quote_currencies
    for index, holds in data.held_days():
        own_quotes = quote_of[index.ever_held]
        for place in np.unique(own_quotes).tolist():
            quote, is_held = quotes[place], holds[own_quotes == place].any(axis=0)
            for needed in {name for currency in index.index.currencies for name in rates_needed(quote, currency)}:
                days_in_use[needed] |= is_held
    return days_in_use


def stale_dividend_rates(data: CheckData) -> Iterator[Finding]:
    """Finds stale rates of the currencies that dividends are paid in, which are needed on single days."""
    paid, found = data.of_members(data.adjusted_prices.filter(action="dividend")), []
    in_sight = pl.col("ex_date").is_in(paid["ex_date"].unique().implode())
    foreign = data.market.dividends.filter(in_sight, IS_PAID, pl.col("currency").is_not_null())
    applied = paid.join(foreign.select("security_id", "ex_date", paid_in="currency"), on=["security_id", "ex_date"])
    for (paid_in, quote), rows in applied.partition_by("paid_in", "currency", as_dict=True).items():
        security, day = data.closes.security_of(rows), data.closes.day_of(rows)
        day_before, yields = data.days[day - 1], (rows["gross_before"] / rows["gross_adjusted"] - 1).to_numpy()
        for currency in rates_needed(str(paid_in), str(quote)):
            fixed_on = data.market.rates.fixed_on(currency, day_before)
            age = np.busday_count(fixed_on, day_before)
            for row in np.flatnonzero(age >= data.settings.threshold(STALE_RATE)).tolist():
                message = f"its rate is stale: a dividend of {rows['security_id'][row]} uses that of {fixed_on[row]}"
                finding = Finding(STALE_RATE, rows["date"][row], currency, message)
                found.append(DraftFinding(finding, security[row], day[row], yields[row] * _drift(age[row])))
    return weighed(data, found)
