"""What the indices' statistics are measured against: interest rates, and another provider's index."""

import numpy as np
import polars as pl

from stoxx_assets.demo.currencies import ExchangeRates
from stoxx_assets.demo.listings import Listing
from stoxx_assets.demo.timeline import Timeline

FIRST_INTEREST_RATES = {"CHF": 0.01, "EUR": 0.03, "GBP": 0.045, "JPY": 0.002, "USD": 0.047}
DAILY_RATE_CHANGE = 0.0002
RATE_DECIMALS = 5

REFERENCE_SYMBOL = "SIMALLSHARE"
REFERENCE_BASE_VALUE = 500


def risk_free_rates_table(timeline: Timeline, random: np.random.Generator) -> pl.DataFrame:
    frames = []
    for currency, first in FIRST_INTEREST_RATES.items():
        rates = first + random.normal(0, DAILY_RATE_CHANGE, len(timeline)).cumsum()
        frames.append(
            pl.DataFrame({"date": timeline.weekdays, "currency": currency, "rate": rates.round(RATE_DECIMALS)})
        )
    return pl.concat(frames).sort("date", "currency")


def reference_levels_table(listings: list[Listing], timeline: Timeline, rates: ExchangeRates) -> pl.DataFrame:
    """A price index in EUR that buys and holds every stock without a corporate action."""
    held = [listing for listing in listings if not listing.has_corporate_action]
    per_euro = {
        currency: np.array([rates.per_euro(currency, position) for position in range(len(timeline))])
        for currency in {listing.currency for listing in held}
    }
    value = np.sum(
        [each.prices / per_euro[each.currency] * each.shares[0] * each.free_float[0] for each in held], axis=0
    )
    levels = (REFERENCE_BASE_VALUE * value / value[0]).round(2)
    table = pl.DataFrame({"date": timeline.weekdays, "symbol": REFERENCE_SYMBOL, "level": levels})
    return table.filter(timeline.calendars["global"].are_open(timeline.weekdays))
