"""Exchange rates that wander around plausible levels."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Self

import numpy as np
import polars as pl

from stoxx_assets.demo.timeline import Timeline
from stoxx_assets.engine.arrays import Dates, Floats
from stoxx_assets.engine.calendars import DateRange

STARTING_RATES = {"CAD": 1.47, "CHF": 0.96, "GBP": 0.86, "JPY": 158.0, "SEK": 11.3, "USD": 1.09}
QUOTED_AS_BID_AND_ASK = ("GBP", "JPY", "USD")
HALF_SPREAD = 0.0001
DAILY_VOLATILITY = 0.0035
LEAD_WEEKDAYS = 5
RATE_DECIMALS = 5
PENCE_PER_POUND = 100


def bid_and_ask(mids: Floats) -> dict[str, Floats]:
    quotes = {"bid": mids * (1 - HALF_SPREAD), "ask": mids * (1 + HALF_SPREAD)}
    return {side: rates.round(RATE_DECIMALS) for side, rates in quotes.items()}


@dataclass(frozen=True)
class ExchangeRates:
    """Units of each currency for 1 EUR, from a week before the first price."""

    days: Dates
    rates: dict[str, Floats]

    @classmethod
    def simulate(cls, timeline: Timeline, random: np.random.Generator) -> Self:
        first, last = timeline.period
        days = timeline.calendars["weekdays"].days(DateRange(first - timedelta(weeks=1), last))
        rates = {
            currency: rate * np.exp(random.normal(0, DAILY_VOLATILITY, len(days)).cumsum())
            for currency, rate in STARTING_RATES.items()
        }
        return cls(days, rates)

    def per_euro(self, currency: str, position: int) -> float:
        """The rate at a position of the timeline, for a currency or for pence."""
        if currency == "EUR":
            return 1.0
        if currency == "GBp":
            return PENCE_PER_POUND * self.per_euro("GBP", position)
        return float(self.rates[currency][LEAD_WEEKDAYS + position])

    def table(self) -> pl.DataFrame:
        frames = []
        for currency, rates in self.rates.items():
            quotes = bid_and_ask(rates) if currency in QUOTED_AS_BID_AND_ASK else {"rate": rates.round(RATE_DECIMALS)}
            frames.append(pl.DataFrame({"date": self.days, "currency": currency, **quotes}))
        table = pl.concat(frames, how="diagonal")
        return table.select("date", "currency", "rate", "bid", "ask").sort("date", "currency")
