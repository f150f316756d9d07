"""An index's value at given prices and rates, by the arithmetic of its closing level."""

from typing import NamedTuple

import numpy as np

from stoxx_assets.engine.arrays import Floats, Integers
from stoxx_assets.engine.currencies import cross_rate
from stoxx_assets.engine.rounding import LEVEL_PLACES, round_half_away, to_integers
from stoxx_assets.engine.valuation import LARGEST_MARKET_CAP
from stoxx_assets.errors import StoxxError
from stoxx_assets.intraday.start import IndexStart


class Priced(NamedTuple):
    """An index's prices, rates and values, by variant, currency, moment and member, as far as each has these."""

    prices: Floats
    traded_at: Integers
    fx: Floats
    market_caps: Integers
    levels: Floats


class Pricing:
    """Values one index's members at intraday prices and rates."""

    def __init__(self, start: IndexStart, currencies: list[str]) -> None:
        self._start, self._currencies = start, currencies
        self._quotes = sorted(set(start.quote_currencies))
        self._quote_of = np.array([self._quotes.index(quote) for quote in start.quote_currencies])

    def fx(self, rates: Floats) -> Floats:
        """Conversion factors by index currency, moment and member, from rates for 1 EUR by moment and currency."""
        return self._factors(rates)[:, :, self._quote_of]

    def own_fx(self, rates: Floats) -> Floats:
        """Conversion factors for one moment, from a row of rates for each member."""
        return self._factors(rates)[:, np.newaxis, np.arange(len(rates)), self._quote_of]

    def priced(self, prices: Floats, traded_at: Integers, fx: Floats) -> Priced:
        start = self._start
        values = (prices * start.quantities)[:, np.newaxis] * fx
        if not values.sum(axis=-1).max() < LARGEST_MARKET_CAP:
            raise StoxxError(f"{start.index.id}: the ticks give a market cap above {LARGEST_MARKET_CAP:.1e}.")
        caps = to_integers(values)
        levels = round_half_away(caps.sum(axis=-1) / start.divisors[..., np.newaxis], LEVEL_PLACES)
        return Priced(prices, traded_at, fx, caps, levels)

    def _factors(self, rates: Floats) -> Floats:
        """Conversion factors by index currency, row of `rates` and quote currency."""
        per_euro = {"EUR": np.ones(len(rates)), **dict(zip(self._currencies, rates.T, strict=True))}.__getitem__
        targets = self._start.index.currencies
        return np.array([np.column_stack([cross_rate(one, to, per_euro) for one in self._quotes]) for to in targets])
