"""Currency rates that are stale or jump."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Flags
from stoxx_assets.engine.currencies import rates_needed
from stoxx_assets.engine.events import IS_PAID
from stoxx_assets.quality.findings import Finding
from stoxx_assets.quality.missing import frozen_after_a_change
from stoxx_assets.quality.observation import Observation
from stoxx_assets.tables.price_checks import HUNDREDFOLD_JUMP, RATE_JUMP, STALE_RATE


def suspect_rates(seen: Observation) -> Iterator[Finding]:
    limit = int(np.ceil(seen.settings.threshold(STALE_RATE)))
    for currency, is_used in _days_in_use(seen).items():
        rate, fixed_on = (
            seen.market.rates.per_euro(currency, seen.days),
            seen.market.rates.fixed_on(currency, seen.days),
        )
        is_reported = is_used & seen.is_reported
        # The day's own rate has the age 0, and none is older than the limit for this purpose.
        age = np.minimum(np.arange(len(seen.days)) - np.searchsorted(seen.days, fixed_on, side="right") + 1, limit + 1)
        for day in np.flatnonzero(is_reported & ((age == limit) | ((age > limit) & ~np.roll(is_used, 1)))):
            yield Finding(STALE_RATE, seen.day(day), currency, f"its rate is stale: the last is of {fixed_on[day]}")

        repeats = (rate == np.roll(rate, 1)) & (age == 0)
        for day in frozen_after_a_change(rate[np.newaxis], repeats[np.newaxis], 2 * limit, is_reported[np.newaxis])[1]:
            message = f"its rate is stale: it has stayed at {rate[day]:.8g} since {seen.day(day - 2 * limit)}"
            yield Finding(STALE_RATE, seen.day(day), currency, message)

        factor = np.maximum(rate / np.roll(rate, 1), np.roll(rate, 1) / rate)
        for day in np.flatnonzero(is_reported & (factor > 1 + seen.settings.threshold(RATE_JUMP))):
            check = HUNDREDFOLD_JUMP if factor[day] >= seen.settings.threshold(HUNDREDFOLD_JUMP) else RATE_JUMP
            message = f"its rate jumps from {rate[day - 1]:.8g} to {rate[day]:.8g}"
            is_inverted = abs(np.log(rate[day] * rate[day - 1])) < np.log(factor[day]) / 4
            yield Finding(check, seen.day(day), currency, message + (": likely inverted" if is_inverted else ""))


def _days_in_use(seen: Observation) -> dict[str, Flags]:
    days_in_use: defaultdict[str, Flags] = defaultdict(lambda: np.zeros(len(seen.days), dtype=bool))
    quotes, quote_of = seen.market.quote_currencies
    for index, holds in seen.held_days():
        own_quotes = quote_of[index.ever_held]
        for place in np.unique(own_quotes).tolist():
            quote, is_held = quotes[place], holds[own_quotes == place].any(axis=0)
            for needed in {name for currency in index.index.currencies for name in rates_needed(quote, currency)}:
                days_in_use[needed] |= is_held
    return days_in_use


def stale_dividend_rates(seen: Observation) -> Iterator[Finding]:
    """A currency that only dividends are paid in is needed on single days."""
    paid = seen.of_members(seen.adjusted_prices.filter(action="dividend"))
    in_sight = pl.col("ex_date").is_in(paid["ex_date"].unique().implode())
    foreign = seen.market.dividends.filter(in_sight, IS_PAID, pl.col("currency").is_not_null())
    applied = paid.join(foreign.select("security_id", "ex_date", paid_in="currency"), on=["security_id", "ex_date"])
    for (paid_in, quote), rows in applied.partition_by("paid_in", "currency", as_dict=True).items():
        day_before = seen.days[seen.closes.day_of(rows) - 1]
        for currency in rates_needed(str(paid_in), str(quote)):
            fixed_on = seen.market.rates.fixed_on(currency, day_before)
            for row in np.flatnonzero(
                np.busday_count(fixed_on, day_before) >= seen.settings.threshold(STALE_RATE)
            ).tolist():
                message = f"its rate is stale: a dividend of {rows['security_id'][row]} uses that of {fixed_on[row]}"
                yield Finding(STALE_RATE, rows["date"][row], currency, message)
