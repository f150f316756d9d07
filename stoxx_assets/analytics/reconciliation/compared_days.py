"""What the securities did between the days that both series have."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Flags, Floats, Integers
from stoxx_assets.engine.currencies import Rates, rates_needed
from stoxx_assets.engine.valuation import Valuation
from stoxx_assets.tables.codes import VARIANTS, Variant

_VOLATILITY_DAYS = 30
_USUAL_VOLATILITY, _LEAST_VOLATILITY = 0.015, 0.002
MEDIAN_TO_DEVIATION = 1.4826


@dataclass(frozen=True)
class ComparedDays:
    """Our index beside their levels. A `place` is one of the days that both have, and the move up to it.

    Arrays cover all the market's securities, since the other side may hold some that we do not.
    """

    valuation: Valuation
    adjusted_prices: pl.DataFrame
    rates: Rates
    variant: Variant
    currency: str
    days: Integers
    """The compared days among the valuation's."""
    ours: Floats
    theirs: Floats

    @cached_property
    def ids(self) -> list[str]:
        return self.valuation.securities["security_id"].to_list()

    @cached_property
    def quote_currencies(self) -> list[str]:
        return self.valuation.securities["currency"].to_list()

    @cached_property
    def error_changes(self) -> Floats:
        """The change of the logarithmic error, which is zero on the first day."""
        error = np.log(self.ours / self.theirs)
        return np.diff(error, prepend=error[0])

    @cached_property
    def events(self) -> pl.DataFrame:
        """The adjustments that this variant makes, by security and day. `amount` is what comes off the price."""
        amount = pl.col(f"{self.variant}_before") - pl.col(f"{self.variant}_adjusted")
        rows = self.adjusted_prices.filter(~pl.col("at_close"), amount != 0)
        rows = rows.with_columns(security=pl.Series(self.valuation.security_of(rows)))
        rows = rows.group_by("security", "date", is_dividend=pl.col("action") == "dividend").agg(
            pl.col("action").sort().first(), amount=amount.sum(), rows=pl.len()
        )
        return rows.sort("security", "date", "is_dividend")

    def date(self, place: int) -> date:
        day: date = self.valuation.days[self.days[place]].item()
        return day

    def events_at(self, place: int) -> pl.DataFrame:
        return self.events.filter(pl.col("date").is_between(self.date(place - 1), self.date(place), closed="right"))

    def our_growth(self, place: int) -> float:
        return float(self.ours[place] / self.ours[place - 1])

    def their_growth(self, place: int) -> float:
        return float(self.theirs[place] / self.theirs[place - 1])

    def opening_prices(self, place: int) -> Floats:
        prices: Floats = self.valuation.prices.opening(*self._cells(self.days[place - 1] + 1))[self._variant]
        return prices

    def closing_prices(self, place: int) -> Floats:
        prices: Floats = self.valuation.prices.closing(*self._cells(self.days[place]))[self._variant]
        return prices

    def weights(self, place: int) -> Floats:
        """Each security's weight in our index at the open."""
        series = self.valuation.index.calculated_variants.index(self.variant), self._currency
        values: Floats = np.nan_to_num(self.valuation.opening_values(*self._cells(self.days[place - 1] + 1))[series])
        return values / float(values.sum())

    def growth(self, first: int, last: int) -> Floats:
        """Each security's growth by place, adjusted for our events and in the index's currency. NaN without a price."""
        start, prices, fx = self.days[first - 1], self.valuation.prices, self.valuation.fx
        span = np.arange(start + 1, self.days[last] + 1)
        security, day = np.repeat(np.arange(len(self.ids)), len(span)), np.tile(span, len(self.ids))
        closing = prices.closing(security, day)[self._variant] * fx(security, day)[self._currency]
        opening = prices.opening(security, day)[self._variant] * fx(security, day - 1)[self._currency]
        daily = np.divide(closing, opening, out=np.full(len(day), np.nan), where=(opening > 0) & (closing > 0))
        return np.multiply.reduceat(daily.reshape(len(self.ids), -1), self.days[first - 1 : last] - start, axis=1)

    def own_moves(self, first: int, last: int) -> Floats:
        """Logarithmic moves beyond that of their index, which our faults do not touch."""
        moves: Floats = np.log(self.growth(first, last)) - np.diff(np.log(self.theirs[first - 1 : last + 1]))
        return np.nan_to_num(moves)

    def volatility(self, place: int) -> Floats:
        first, last = self.around(place)
        if last - first < 10:
            return np.full(len(self.ids), _USUAL_VOLATILITY)
        usual: Floats = MEDIAN_TO_DEVIATION * np.median(np.abs(self.own_moves(first, last)), axis=1)
        return usual.clip(min=_LEAST_VOLATILITY)

    def around(self, place: int) -> tuple[int, int]:
        return max(place - _VOLATILITY_DAYS, 1), min(place + _VOLATILITY_DAYS, len(self.days) - 1)

    def lacks_close(self, place: int) -> Flags:
        day = self.days[place]
        lacks: Flags = self.valuation.prices.closes.traded_on[:, day] < self.valuation.days[day].astype(np.int64)
        return lacks

    def exposures(self, place: int) -> dict[str, float]:
        """For each rate against EUR, the part of our level that rises with it; negative if it falls."""
        exposures: dict[str, float] = {}
        weights, quoted_in = self.weights(place), np.array(self.quote_currencies)
        for quote in np.unique(quoted_in[weights > 0]).tolist():
            for currency in rates_needed(quote, self.currency):
                sign = 1 if currency == self.currency else -1
                exposures[currency] = exposures.get(currency, 0) + sign * float(weights[quoted_in == quote].sum())
        return exposures

    @property
    def _variant(self) -> int:
        return VARIANTS.index(self.variant)

    @property
    def _currency(self) -> int:
        return self.valuation.index.currencies.index(self.currency)

    def _cells(self, day: int) -> tuple[Integers, Integers]:
        return np.arange(len(self.ids)), np.full(len(self.ids), day)


def relief(move: Floats, corrected: Floats, volatility: Floats) -> Floats:
    """The log-likelihood that a move gains by its correction, under Student's t with four degrees of freedom."""
    gained: Floats = 2.5 * (np.log1p((move / volatility) ** 2 / 4) - np.log1p((corrected / volatility) ** 2 / 4))
    return gained
