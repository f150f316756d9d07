"""Average daily traded value (Reference Calculations Guide 4.3).

Every calendar day from a security's first price on is a record, and one without a traded volume is a null record.
"""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from stoxx_assets.analytics.snapshot import retired_from, security_of, trailing_months
from stoxx_assets.engine.arrays import Floats, Integers, floats, numbers, positions
from stoxx_assets.engine.calendars import Calendar, DateRange
from stoxx_assets.engine.market import Market
from stoxx_assets.tables.codes import unit_of
from stoxx_assets.tables.fundamentals import MONTHS_OF_ADTV_PERIOD, SECURITY_ADTV

TRADE_COLUMNS = ("date", "security_id", "close", "volume")
LONGEST_PERIOD = max(MONTHS_OF_ADTV_PERIOD.values())

_PERIODS = pl.Series("period", list(MONTHS_OF_ADTV_PERIOD))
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
    """Formula 36, for each security: the fewest null records that one of its country has. Countries are numbers."""
    nulls, country = np.asarray(null_records, dtype=np.int64), np.asarray(country)
    fewest = np.full(country.max(initial=0) + 1, np.iinfo(np.int64).max)
    np.minimum.at(fewest, country, nulls)
    of_own_country: Integers = fewest[country]
    return of_own_country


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
    days_in: dict[str | None, list[date]] = {}
    for day in sorted(days):
        days_in.setdefault(currency or _common_currency(market, day), []).append(day)
    frames = [SECURITY_ADTV.empty()]
    for target, chosen in days_in.items():
        span = DateRange(min(trailing_months(calendar, day, LONGEST_PERIOD).first for day in chosen), chosen[-1])
        trades = _Trades(market, raw_prices, span, target)
        frames += [trades.rows(calendar, day) for day in chosen]
    return pl.concat(frames)


def _common_currency(market: Market, day: date) -> str | None:
    """EUR, or None if no security's quotes can be converted to it."""
    days = np.array([day], dtype="datetime64[D]")
    rates = [market.rates.factor(quote, "EUR", days) for quote in market.securities["currency"].unique()]
    return None if np.isnan(rates).all() else "EUR"


class _Trades:
    """Matrices of calendar days by securities. Without a currency, each security's values are in its own."""

    def __init__(self, market: Market, raw_prices: pl.DataFrame, span: DateRange, currency: str | None) -> None:
        securities = market.securities
        self.ids, self.span, self.retired = securities["security_id"], span, retired_from(market)
        self.country = positions(securities["country"], securities["country"].unique().sort())
        quotes = securities["currency"].unique().sort()
        quote_of = positions(securities["currency"], quotes)
        targets = pl.Series("currency", [currency or unit_of(quote).currency for quote in quotes])
        self.currencies = targets.gather(quote_of)

        days = np.arange(np.datetime64(span.first), np.datetime64(span.last) + 1)
        security = security_of(market, raw_prices)
        day = raw_prices["date"].to_physical().to_numpy() - days[0].astype(np.int64)
        self.listed_from = np.full(securities.height, len(days))
        np.minimum.at(self.listed_from, security, day)

        # Rows outside the span go to a spare column. It also keeps NumPy adding day by day for a single security.
        width = securities.height + 1
        cell = np.where((day >= 0) & (day < len(days)), day * width + security, width - 1)
        close, volume = np.full((2, len(days), width), np.nan)
        close.ravel()[cell], volume.ravel()[cell] = floats(raw_prices, "close"), floats(raw_prices, "volume")
        self.has_price, self.has_volume, self.has_traded = ~np.isnan(close), ~np.isnan(volume), volume > 0
        fx = np.column_stack([market.rates.factor(*pair, days) for pair in zip(quotes, targets, strict=True)])
        self.value = np.where(self.has_traded, close * volume * fx[:, np.append(quote_of, 0)], 0.0)

    def rows(self, calendar: Calendar, day: date) -> pl.DataFrame:
        periods = [self._slice(trailing_months(calendar, day, months)) for months in MONTHS_OF_ADTV_PERIOD.values()]
        year = self._slice(trailing_months(calendar, day, LONGEST_PERIOD))
        live = np.flatnonzero(self.has_price[year].any(axis=0)[:-1] & (self.retired > np.datetime64(day)))
        reports_volume = self.has_volume[year].any(axis=0)[live]

        adtv, trading_days, reasons = [], [], []
        for period in periods:
            records, non_trading = self._records(period, live)
            average = average_daily_traded_value(self.value[period].sum(axis=0)[live], records, non_trading)
            # A stock that is suspended throughout did trade nothing. One with prices but no volumes is unknown.
            is_suspended = ~self.has_price[period].any(axis=0)[live]
            is_known = self.has_volume[period].any(axis=0)[live] | (is_suspended & reports_volume)
            causes = [~is_known, records == non_trading, np.isnan(average)]
            adtv.append(np.where(is_known, average, np.nan))
            trading_days.append(records - non_trading)
            reasons.append(np.select(causes, range(len(causes)), len(causes)))

        security = np.repeat(live, len(periods))
        return pl.DataFrame(
            [
                pl.Series("date", np.full(len(security), np.datetime64(day))),
                self.ids.gather(security),
                _PERIODS.gather(np.tile(np.arange(len(periods)), len(live))),
                numbers("adtv", np.ravel(adtv, order="F")),
                self.currencies.gather(security),
                pl.Series("trading_days", np.ravel(trading_days, order="F")),
                _REASONS.gather(np.ravel(reasons, order="F")),
            ]
        )

    def _slice(self, period: DateRange) -> slice:
        return slice((period.first - self.span.first).days, (period.last - self.span.first).days + 1)

    def _records(self, period: slice, security: Integers) -> tuple[Integers, Integers]:
        """Each security's records, and its country's non-trading days among them.

        All of a country are counted over the same days. Otherwise the few null records of a new listing would
        pass for the country's holidays.
        """
        first = np.maximum(self.listed_from[security], period.start)
        non_trading, traded = np.zeros_like(first), np.zeros(len(self.country), dtype=np.int64)
        counted_from = period.stop
        for start in np.unique(first)[::-1]:
            traded += self.has_traded[start:counted_from].sum(axis=0, dtype=np.int16)[:-1]
            counted_from, starts_here = start, first == start
            null_records = period.stop - start - traded
            non_trading[starts_here] = non_trading_days(null_records, self.country)[security[starts_here]]
        return period.stop - first, non_trading
