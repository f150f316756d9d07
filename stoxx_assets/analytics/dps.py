"""Twelve months' dividends per share, and their yield (Reference Calculations Guide 5)."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import date
from typing import Any, Self

import numpy as np
import polars as pl
from dateutil.relativedelta import relativedelta
from numpy.typing import NDArray

from stoxx_assets.analytics.payment_schedule import PaymentSchedule, day_before_window, infer_frequencies
from stoxx_assets.analytics.restatement import Restatements
from stoxx_assets.analytics.snapshot import closing_prices, place_of_close, security_of
from stoxx_assets.engine.arrays import Dates, Flags, Floats, Integers, dated_keys, dates, floats, positions
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.rounding import with_rounded
from stoxx_assets.engine.taxes import with_country_rates
from stoxx_assets.engine.variant_prices import VariantPrices
from stoxx_assets.tables.dps import SECURITY_DPS
from stoxx_assets.tables.inputs import PAYMENTS_A_YEAR

ANNUALIZING_COUNTRIES = ("US", "CA")
# Far enough to see an annual payer cancel its next dividend.
LOOK_AHEAD = relativedelta(months=14)
# The window, and the history from which its payments' frequencies are inferred.
LOOK_BACK = relativedelta(months=38)
_SUPPLEMENT_DAYS = 14

_REASONS = pl.Series(
    [
        "no security has a dividend on record",
        "a corporate action since a payment has no close before it to adjust by",
        "a payment's currency has no rate at the cut-off",
        "the country has no withholding tax rate",
        "the price at the cut-off is zero or unknown",
        None,
    ]
)


@dataclass(frozen=True)
class _Payments:
    """Ordinary dividends and regular capital returns, by security and ex-date. A date that is not given is NaT."""

    security: Integers
    ex_date: Dates
    amount: Floats
    currency: Integers
    tax_rate: Floats
    frequency: Integers
    """The stated payments a year, or 0."""
    is_variable: Flags
    is_capital_return: Flags
    announced_date: Dates
    cancelled_date: Dates
    corrected_date: Dates
    corrected_amount: Floats

    def where(self, flags: Flags) -> Self:
        rows = np.flatnonzero(flags)
        return type(self)(*(getattr(self, field.name).take(rows) for field in fields(self)))

    def known_at(self, cut_off: date) -> Self:
        first, day, last = map(np.datetime64, (cut_off - LOOK_BACK, cut_off, cut_off + LOOK_AHEAD))
        is_known = ~(self.announced_date > day) | (self.cancelled_date <= day)
        return self.where((self.ex_date >= first) & (self.ex_date <= last) & is_known)


def security_dps(
    market: Market, prices: VariantPrices, adjusted_prices: pl.DataFrame, cut_offs: Sequence[date]
) -> pl.DataFrame:
    """The rows of `security_dps` for any days. `adjusted_prices` are one calendar's, with all actions up to them."""
    if not cut_offs:
        return SECURITY_DPS.empty()
    history = _DividendHistory(market, adjusted_prices, min(cut_offs), max(cut_offs))
    parts = []
    closes = place_of_close(prices.days, np.array(cut_offs, dtype="datetime64[D]"))
    for cut_off, close in zip(cut_offs, closes, strict=True):
        has_traded = prices.closes.traded_on[:, close] > day_before_window(cut_off).astype(np.int64)
        live = np.flatnonzero(has_traded & market.live_on(cut_off))
        parts.append(history.figures(cut_off, live, closing_prices(prices, live, np.full(len(live), close))))
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    texts = {"security_id": market.securities["security_id"], "currency": history.currencies, "reason": _REASONS}
    return pl.DataFrame(
        {
            name: texts[name].gather(values) if name in texts else pl.Series(values, nan_to_null=True)
            for name, values in columns.items()
        }
    )


def historical_yield(dps: Floats, dividend_rate: Floats | float, price: Floats, price_rate: Floats | float) -> Floats:
    """Section 5.2. The rates are units of each currency for one of a common third. NaN without a price."""
    return (dps / dividend_rate) / (np.where(price > 0, price, np.nan) / price_rate)


class _DividendHistory:
    """The payments and actions that the cut-offs from `first` to `last` can see."""

    def __init__(self, market: Market, adjusted_prices: pl.DataFrame, first: date, last: date) -> None:
        self.market, self.restatements = market, Restatements.applied(market, adjusted_prices)
        self.annualizes = market.securities["country"].is_in(ANNUALIZING_COUNTRIES).to_numpy()
        rows = _ordinary_payments(market, first - LOOK_BACK, last + LOOK_AHEAD)
        self.currencies = pl.concat([rows["currency"], market.securities["currency"]]).unique().sort()
        self.quote_currency = positions(market.securities["currency"], self.currencies)
        self.payments = _Payments(
            security=security_of(market, rows),
            currency=positions(rows["currency"], self.currencies),
            frequency=rows["frequency"].replace_strict(PAYMENTS_A_YEAR, default=0, return_dtype=pl.Int64).to_numpy(),
            is_variable=(rows["type"] == "variable").to_numpy(),
            is_capital_return=(rows["type"] == "capital_return").to_numpy(),
            amount=floats(rows, "amount"),
            tax_rate=floats(rows, "tax_rate"),
            corrected_amount=floats(rows, "corrected_amount"),
            ex_date=dates(rows, "ex_date"),
            announced_date=dates(rows, "announced_date"),
            cancelled_date=dates(rows, "cancelled_date"),
            corrected_date=dates(rows, "corrected_date"),
        )
        ex_dates = pl.concat([market.dividends["ex_date"], _regular_capital_returns(market)["ex_date"]])
        self.recorded_from: date = min(ex_dates.bottom_k(1), default=date.max)

    def figures(self, cut_off: date, live: Integers, price: Floats) -> dict[str, NDArray[Any]]:
        """The table's columns, with each text as its place in a list."""
        known = self.payments.known_at(cut_off)
        weight, rests_on_inference = _weights(known, cut_off, self.annualizes[known.security])
        paid, weight = known.where(weight > 0), weight[weight > 0]

        currency = self.quote_currency.copy()
        is_latest = np.diff(paid.security, append=-1) != 0
        currency[paid.security[is_latest]] = paid.currency[is_latest]
        restated = self._in_shares_of(cut_off, paid)
        amount = np.where(paid.corrected_date <= np.datetime64(cut_off), paid.corrected_amount, paid.amount)
        gross = weight * amount * restated * self._fx(paid.currency, currency[paid.security], cut_off)
        gross[amount == 0] = 0
        net = np.where(gross == 0, 0.0, gross * (1 - paid.tax_rate))

        def total(values: Floats) -> Floats:
            return np.bincount(paid.security, values, len(currency)).astype(np.float64)[live]

        is_unrecorded = np.full(len(live), self.recorded_from > cut_off)
        gross_dps, net_dps = np.where(is_unrecorded, np.nan, [total(gross), total(net)])
        dividend_rate = self._fx(self.quote_currency[live], currency[live], cut_off)
        gross_yield, net_yield = (historical_yield(dps, dividend_rate, price, 1) for dps in (gross_dps, net_dps))
        causes = [
            is_unrecorded,
            np.isnan(gross_dps) & np.isnan(total(restated)),
            np.isnan(gross_dps) | np.isnan(dividend_rate),
            np.isnan(net_dps),
            np.isnan(gross_yield),
        ]
        return {
            "date": np.full(len(live), np.datetime64(cut_off)),
            "security_id": live,
            "gross_dps": gross_dps,
            "net_dps": net_dps,
            "gross_yield": gross_yield,
            "net_yield": net_yield,
            "currency": currency[live],
            "frequency_inferred": np.isin(live, known.security[rests_on_inference], kind="table"),
            "reason": np.select(causes, range(len(causes)), len(causes)),
        }

    def _in_shares_of(self, cut_off: date, paid: _Payments) -> Floats:
        """The factor to the shares of the cut-off. An amount is per share held before its own day's actions."""
        day = np.full(len(paid.security), np.datetime64(cut_off))
        factor = self.restatements.between(paid.security, paid.ex_date, day)
        if (paid.ex_date > day).any():
            factor /= Restatements.announced(self.market, cut_off).between(paid.security, day + 1, paid.ex_date - 1)
        return factor

    def _fx(self, source: Integers, target: Integers, day: date) -> Floats:
        factors, days = np.ones(len(source)), np.array([day], dtype="datetime64[D]")
        pairs = source * len(self.currencies) + target
        for pair in np.unique(pairs[source != target]).tolist():
            paid_in, wanted_in = self.currencies.gather(divmod(pair, len(self.currencies)))
            factors[pairs == pair] = self.market.rates.factor(paid_in, wanted_in, days)[0]
        return factors


def _weights(known: _Payments, cut_off: date, annualizes: Flags) -> tuple[Floats, Flags]:
    """How often each row counts, and whether that rests on an inferred frequency."""
    day, keys = np.datetime64(cut_off), dated_keys(known.security, known.ex_date)
    is_cancelled = known.cancelled_date <= day
    in_window = (known.ex_date > day_before_window(cut_off)) & (known.ex_date <= day)
    # A single capital return that states no frequency has no rhythm to infer.
    capital_returns = np.bincount(known.security, known.is_capital_return)[known.security]
    is_regular = ~known.is_variable & ~(known.is_capital_return & (known.frequency == 0) & (capital_returns == 1))
    is_regular &= ~_is_supplement(known, keys, is_regular)
    if not is_regular.any():
        return (in_window & ~is_cancelled).astype(np.float64), is_regular

    # The regular rows of one day are one payment.
    regular = np.flatnonzero(is_regular)
    first_row = np.flatnonzero(np.diff(keys[regular], prepend=keys[0] - 1))
    payments = regular[first_row]
    payment_keys, security, ex_date = keys[payments], known.security[payments], known.ex_date[payments]
    stated = np.maximum.reduceat(known.frequency[regular], first_row)
    frequency = stated if stated.all() else np.where(stated > 0, stated, infer_frequencies(security, ex_date))
    all_cancelled = np.logical_and.reduceat(is_cancelled[is_regular], first_row)
    schedule = PaymentSchedule(cut_off, security, ex_date, frequency, all_cancelled)

    payment = np.searchsorted(payment_keys, keys).clip(max=len(payment_keys) - 1)
    # Where dividends are summed, a supplement goes with the regular payment of its day.
    is_scheduled = is_regular | (~annualizes & (payment_keys[payment] == keys) & ~all_cancelled[payment])
    scheduled = np.where(annualizes, schedule.annualized_weights()[payment], schedule.trailing_weights()[payment])
    weight = np.where(is_scheduled, scheduled, in_window) * ~is_cancelled
    # Case 11: the variable payments go with the regular one.
    weight[annualizes & np.isin(known.security, schedule.stopped_securities())] = 0
    return weight, is_regular & (stated[payment] == 0) & ((weight > 0) | (in_window & ~annualizes))


def _is_supplement(known: _Payments, keys: Integers, is_regular: Flags) -> Flags:
    """Which payments are extras: the smaller of two that are a few days apart, unless it states a frequency."""
    rows = np.flatnonzero(is_regular)
    gap = np.diff(keys[rows])
    is_near = (gap > 0) & (gap <= _SUPPLEMENT_DAYS)
    earlier, later = rows[:-1][is_near], rows[1:][is_near]
    is_supplement: Flags = np.zeros_like(is_regular)
    is_supplement[np.where(known.amount[earlier] < known.amount[later], earlier, later)] = True
    is_supplement &= known.frequency == 0
    return is_supplement


def _regular_capital_returns(market: Market) -> pl.DataFrame:
    return market.corporate_actions.filter(type="capital_return", treatment="regular")


def _ordinary_payments(market: Market, first: date, last: date) -> pl.DataFrame:
    """The ordinary payments with currency and tax rate, in an order that does not depend on the input's."""
    in_sight = pl.col("ex_date").is_between(first, last)
    dividends = market.dividends.filter(in_sight, pl.col("type") != "special")
    capital_returns = _regular_capital_returns(market).filter(in_sight)
    shared = [name for name in dividends.columns if name in capital_returns.columns]
    rows = pl.concat([dividends, capital_returns.select(shared)], how="diagonal").join(
        market.securities.select("security_id", "country", quote_currency="currency"), on="security_id"
    )
    rows = with_country_rates(rows, market.taxes, on="ex_date").with_columns(
        pl.col("currency").fill_null(pl.col("quote_currency")), pl.col("tax_rate").fill_null(pl.col("country_rate"))
    )
    rows = with_rounded(rows, "amount", "corrected_amount", "tax_rate")
    order = ("type", "amount", "currency", "tax_rate", "corrected_date", "corrected_amount")
    return rows.sort("security_id", "ex_date", *order)
