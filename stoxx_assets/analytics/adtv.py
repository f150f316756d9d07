"""Average daily traded value (Reference Calculations Guide 4.3).

Every calendar day from a security's first price on is a record, and one without a traded volume is a null record.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from typing import Self, TypeVar

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from stoxx_assets.analytics.snapshot import security_of, trailing_months
from stoxx_assets.engine.arrays import Dates, Flags, Floats, Integers, floats, numbers, positions
from stoxx_assets.engine.calendars import Calendar, DateRange
from stoxx_assets.engine.market import Market
from stoxx_assets.tables.codes import unit_of
from stoxx_assets.tables.fundamentals import MONTHS_OF_ADTV_PERIOD, SECURITY_ADTV

TRADE_COLUMNS = ("date", "security_id", "close", "volume")
LONGEST_PERIOD = max(MONTHS_OF_ADTV_PERIOD.values())

_Scalar = TypeVar("_Scalar", bound=np.generic)

_EPOCH = date(1970, 1, 1)
_MATRICES = ("local_value", "has_price", "has_volume", "has_traded")
_PERIODS = tuple(MONTHS_OF_ADTV_PERIOD)
_REASONS = pl.Series(
    "reason",
    [
        "its prices have no volume",
        "no security of its country traded in the period",
        "its currency has no rate on a day with trades",
        None,
    ],
)


def non_trading_days(null_records: ArrayLike, country: ArrayLike) -> Integers:
    """Formula 36, for each security along the last axis: the fewest null records that one of its country has."""
    nulls, country = np.asarray(null_records, dtype=np.int64), np.asarray(country)
    fewest = np.empty_like(nulls)
    for one in np.unique(country):
        compatriots = np.flatnonzero(country == one)
        fewest[..., compatriots] = nulls.take(compatriots, axis=-1).min(axis=-1, keepdims=True)
    return fewest


def average_daily_traded_value(traded_value: ArrayLike, records: ArrayLike, non_trading: ArrayLike) -> Floats:
    """Formula 37, from the period's sum of price times volume times rate. NaN without a trading day."""
    trading_days = np.subtract(records, non_trading)
    average: Floats = np.divide(traded_value, np.where(trading_days > 0, trading_days, np.nan))
    return average


def security_adtv(
    market: Market, calendar: Calendar, raw_prices: pl.DataFrame, days: Sequence[date], currency: str | None = None
) -> pl.DataFrame:
    """The rows of `security_adtv` for any days, in `currency` if one is given.

    `raw_prices` must hold the twelve months before each day, and an earlier row of each security that has one.
    """
    if not days:
        return SECURITY_ADTV.empty()
    span = DateRange(min(trailing_months(calendar, day, LONGEST_PERIOD).first for day in days), max(days))
    return Trades.of(market, raw_prices, span).adtv(calendar, days, currency)


@dataclass(frozen=True)
class Trades:
    """The traded values of a span of days, as matrices of calendar days by securities.

    A spare last column takes the rows outside the span. It also keeps NumPy adding day by day for a single security.
    """

    market: Market
    span: DateRange
    listed_from: Integers
    """Each security's first day, in days since 1970."""
    local_value: Floats
    has_price: Flags
    has_volume: Flags
    has_traded: Flags

    @classmethod
    def of(cls, market: Market, raw_prices: pl.DataFrame, span: DateRange) -> Self:
        """The trades in the span. Rows before the span only show that a security was listed by then."""
        security, day = security_of(market, raw_prices), raw_prices["date"].to_physical().to_numpy().astype(np.int64)
        listed_from = np.full(market.securities.height, _number(date.max))
        np.minimum.at(listed_from, security, day)

        length, width = (span.last - span.first).days + 1, market.securities.height + 1
        cell = (day - _number(span.first)) * width + security
        cell[(cell < 0) | (cell >= length * width)] = width - 1

        def matrix(column: NDArray[_Scalar]) -> NDArray[_Scalar]:
            values = np.zeros(length * width, dtype=column.dtype)
            values[cell] = column
            return values.reshape(length, width)

        close, volume = floats(raw_prices, "close"), floats(raw_prices, "volume")
        flags = ~np.isnan(close), ~np.isnan(volume), volume > 0
        return cls(market, span, listed_from, matrix(close * volume), *map(matrix, flags))

    def moved_to(self, span: DateRange, raw_prices: pl.DataFrame) -> Self:
        """The trades of a later span that overlaps or adjoins this one. `raw_prices` are those of the new days."""
        new = self.of(self.market, raw_prices, DateRange(self.span.last + timedelta(days=1), span.last))
        kept = slice((span.first - self.span.first).days, None)
        matrices = (np.concatenate([getattr(self, name)[kept], getattr(new, name)]) for name in _MATRICES)
        return type(self)(self.market, span, np.minimum(self.listed_from, new.listed_from), *matrices)

    def adtv(
        self, calendar: Calendar, days: Sequence[date], currency: str | None = None, periods: Sequence[str] = _PERIODS
    ) -> pl.DataFrame:
        """The rows of days whose twelve months lie in the span. `periods` are all of them, in the order of the rows.

        Without a currency they are in EUR. On a day when no quote can be converted to that, each is in its own.
        """
        on = np.array(sorted(days), dtype="datetime64[D]")
        if currency:
            return self._rows(calendar, on, currency, periods)
        rates = [self.market.rates.factor(quote, "EUR", on) for quote in self.market.securities["currency"].unique()]
        no_rate = np.isnan(rates).all(axis=0)
        parts = (on[no_rate], None), (on[~no_rate], "EUR")
        return pl.concat(self._rows(calendar, chosen, target, periods) for chosen, target in parts if len(chosen))

    def _rows(self, calendar: Calendar, days: Dates, currency: str | None, periods: Sequence[str]) -> pl.DataFrame:
        """The rows of `security_adtv`, worked out in arrays by day, period and security."""
        months = [MONTHS_OF_ADTV_PERIOD[period] for period in periods]
        firsts = [[_number(trailing_months(calendar, day, length).first) for length in months] for day in days.tolist()]
        start = np.array(firsts) - _number(self.span.first)
        stop = np.broadcast_to(days.astype(np.int64)[:, np.newaxis] + 1 - _number(self.span.first), start.shape)

        traded_value, currencies = self._traded_values(start, stop, currency)
        records, non_trading = self._records(start, stop)
        average = average_daily_traded_value(traded_value, records, non_trading)
        has_price = _Tally(self.has_price, start, stop).between(start, stop) > 0
        has_volume = _Tally(self.has_volume, start, stop).between(start, stop) > 0
        year = [months.index(LONGEST_PERIOD)]
        # A stock that is suspended throughout did trade nothing. One with prices but no volumes is unknown.
        is_known = has_volume | (~has_price & has_volume[:, year])
        causes = [~is_known, records == non_trading, np.isnan(average)]

        is_live = np.array([self.market.live_on(day) for day in days.tolist()])
        day, security = np.nonzero(has_price[:, year[0]] & is_live)
        cell = np.arange(average.size).reshape(average.shape)[day, :, security].ravel()
        day, security = day.repeat(len(months)), security.repeat(len(months))
        return pl.DataFrame(
            [
                pl.Series("date", days).gather(day),
                self.market.securities["security_id"].gather(security),
                pl.Series("period", periods).gather(np.tile(np.arange(len(months)), len(cell) // len(months))),
                numbers("adtv", np.where(is_known, average, np.nan).take(cell)),
                currencies.gather(security),
                pl.Series("trading_days", (records - non_trading).take(cell)),
                _REASONS.gather(np.select(causes, range(len(causes)), len(causes)).take(cell)),
            ]
        )

    def _traded_values(self, start: Integers, stop: Integers, currency: str | None) -> tuple[Floats, pl.Series]:
        """Each period's sum, and each security's currency for it."""
        quoted_in = self.market.securities["currency"]
        quotes = quoted_in.unique()
        targets = pl.Series("currency", [currency or unit_of(quote).currency for quote in quotes])
        days = np.arange(np.datetime64(self.span.first), np.datetime64(self.span.last) + 1)
        fx = np.column_stack([self.market.rates.factor(*pair, days) for pair in zip(quotes, targets, strict=True)])
        quote_of = positions(quoted_in, quotes)

        # Days without a trade add nothing.
        busy = np.flatnonzero(self.has_traded[:, :-1].any(axis=1))
        value = fx[busy].take(np.append(quote_of, 0), axis=1)
        value *= self.local_value[busy]
        np.copyto(value, 0.0, where=~self.has_traded[busy])
        periods = zip(busy.searchsorted(start).flat, busy.searchsorted(stop).flat, strict=True)
        sums = np.array([value[first:end].sum(axis=0)[:-1] for first, end in periods])
        return sums.reshape(*start.shape, -1), targets.gather(quote_of)

    def _records(self, start: Integers, stop: Integers) -> tuple[Integers, Integers]:
        """Each security's records, and its country's non-trading days among them.

        All of a country are counted over the same days. Otherwise the few null records of a new listing would
        pass for the country's holidays.
        """
        countries = self.market.securities["country"]
        country, listed = positions(countries, countries.unique()), self.listed_from - _number(self.span.first)
        listing_days = np.unique(listed[(listed > start.min()) & (listed < stop.max())])
        trades = _Tally(self.has_traded, start, stop, listing_days)
        non_trading = non_trading_days((stop - start)[..., np.newaxis] - trades.between(start, stop), country)
        for first in listing_days:
            day, period = np.nonzero((start < first) & (first < stop))
            end, among = stop[day, period], np.flatnonzero(np.isin(country, country[listed == first]))
            null_records = (end - first)[:, np.newaxis] - trades.between(first, end)[:, among]
            is_new = listed[among] == first
            fewest = non_trading_days(null_records, country[among])[:, is_new]
            non_trading[day[:, np.newaxis], period[:, np.newaxis], among[is_new]] = fewest
        return stop[..., np.newaxis] - np.maximum(listed, start[..., np.newaxis]), non_trading


class _Tally:
    """How many days are flagged for each security, from any of the given bounds up to any other."""

    def __init__(self, flags: Flags, *bounds: Integers) -> None:
        self._bounds = np.unique(np.concatenate(bounds, axis=None))
        self._so_far = np.zeros((len(self._bounds), flags.shape[1] - 1), dtype=np.int32)
        for place, (first, end) in enumerate(pairwise(self._bounds)):
            self._so_far[place + 1] = self._so_far[place] + flags[first:end].sum(axis=0, dtype=np.int16)[:-1]

    def between(self, start: Integers, stop: Integers) -> Integers:
        counts: Integers = (
            self._so_far[self._bounds.searchsorted(stop)] - self._so_far[self._bounds.searchsorted(start)]
        )
        return counts


def _number(day: date) -> int:
    return (day - _EPOCH).days
