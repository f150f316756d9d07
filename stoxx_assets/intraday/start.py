"""What a day starts from: each index's open composition and divisors, and the previous closing rates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from stoxx_assets.engine.arrays import Floats, Integers
from stoxx_assets.engine.currencies import rates_needed
from stoxx_assets.intraday.hours import Hours
from stoxx_assets.intraday.marks import DayClock
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.settings.intraday import IntradaySettings
from stoxx_assets.tables.price_checks import HUNDREDFOLD_JUMP


@dataclass(frozen=True)
class IndexStart:
    """One index at the open. Arrays go by published variant, currency and member, as far as they have these."""

    index: IndexDefinition
    hours: Hours
    members: Sequence[str]
    quote_currencies: Sequence[str]
    quantities: Floats
    prices: Floats
    """Each variant's previous close or adjusted price, which holds until the member trades."""
    stated_closes: Floats
    """Each variant's price that replaces the close, such as a deletion's. Mostly NaN."""
    divisors: Integers
    dividend_points: float | None = None
    """The day's value, to two places."""
    stored_levels: Floats | None = None
    """The day's closing levels, once they are calculated."""

    @cached_property
    def rates_needed(self) -> set[str]:
        pairs = ((quote, target) for quote in set(self.quote_currencies) for target in self.index.currencies)
        return {currency for pair in pairs for currency in rates_needed(*pair)}


@dataclass(frozen=True)
class DayStart:
    """The indices and rates at one day's open."""

    clock: DayClock
    indices: Sequence[IndexStart]
    known_securities: Sequence[str]
    previous_rates: Mapping[str, Mapping[str, float]]
    """The previous closing rates by index, since calendars differ in their previous day, and by currency."""
    closing_rates: Mapping[str, float] = field(default_factory=dict)
    """The day's own closing rates, as far as the home has them."""
    stored_prices: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """The day's own open, if any, and then its close, once that is calculated: a second source (4.2)."""
    settings: IntradaySettings = field(default_factory=IntradaySettings)
    wrong_unit_factor: float = HUNDREDFOLD_JUMP.threshold or 0
    """The move at which a close is blocked too."""


class Symbols:
    """What ticks are about, numbered: the members, then the real-time rates, then the closing rates."""

    def __init__(self, start: DayStart) -> None:
        quotes = {m: q for one in start.indices for m, q in zip(one.members, one.quote_currencies, strict=True)}
        self.securities = sorted(quotes)
        self.quote_currencies = [quotes[security] for security in self.securities]
        self.currencies = sorted({currency for one in start.indices for currency in one.rates_needed})
        self.first_rate = len(self.securities)
        self.first_closing_rate = self.first_rate + len(self.currencies)
        self.names = [*self.securities, *self.currencies, *self.currencies]
        self._place = {security: place for place, security in enumerate(self.securities)}

    def __len__(self) -> int:
        return len(self.names)

    def of(self, securities: Sequence[str]) -> Integers:
        return np.array([self._place[security] for security in securities], dtype=np.int64)
