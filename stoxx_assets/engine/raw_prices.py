"""Prices as the indices take them (Calculation Guide 4.3 and 4.5)."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Dates, dates, floats, numbers
from stoxx_assets.engine.closes import Closes, last_closes
from stoxx_assets.engine.currencies import Rates
from stoxx_assets.engine.rounding import with_rounded
from stoxx_assets.errors import InputError
from stoxx_assets.tables.problems import problems_in
from stoxx_assets.tables.results import RAW_PRICES
from stoxx_assets.tables.texts import codes_of

_PRICES = ("close", "open")


@dataclass(frozen=True)
class RestatedPrices:
    """Prices in their securities' currencies. The ids are as they were read, which may be as an Enum."""

    _rows: pl.DataFrame
    awaits_rounding: bool = False
    """Whether they are still as they were read. Rounding closes on their way into the matrix spares a pass."""

    @property
    def keys(self) -> pl.DataFrame:
        return self._rows[list(RAW_PRICES.key)]

    def closes(self, securities: pl.DataFrame, days: Dates) -> Closes:
        return last_closes(self._rows, securities, days, rounds=self.awaits_rounding)

    def raw_prices(self, securities: pl.DataFrame) -> pl.DataFrame:
        rows = with_rounded(self._rows, *_PRICES) if self.awaits_rounding else self._rows
        return RAW_PRICES.select(with_text_ids(rows).with_columns(currency=_quote_currencies(rows, securities)))


def raw_prices(prices: pl.DataFrame, securities: pl.DataFrame, rates: Rates) -> pl.DataFrame:
    return restated_prices(prices, securities, rates).raw_prices(securities)


def restated_prices(prices: pl.DataFrame, securities: pl.DataFrame, rates: Rates) -> RestatedPrices:
    """Prices are rounded to seven places, and then restated if they are in another currency than the security's."""
    needed = [name for name in RAW_PRICES.names if name != "currency"]
    if prices["currency"].null_count() == prices.height:
        return RestatedPrices(prices[needed], awaits_rounding=True)
    quote_currency = _quote_currencies(prices, securities)
    factor = rates.factors(prices["currency"], quote_currency, dates(prices))
    if np.isnan(factor).any():
        unconverted = prices.with_columns(quote_currency=quote_currency).filter(np.isnan(factor))
        cause = "{security_id} is quoted in {quote_currency}, and fx_rates cannot convert {currency} on {date}"
        raise InputError(problems_in(unconverted, cause))
    prices = with_rounded(prices[needed], *_PRICES)
    return RestatedPrices(prices.with_columns(numbers(name, floats(prices, name) * factor) for name in _PRICES))


def with_text_ids(prices: pl.DataFrame) -> pl.DataFrame:
    return prices.with_columns(pl.col("security_id").cast(pl.String))


def _quote_currencies(prices: pl.DataFrame, securities: pl.DataFrame) -> pl.Series:
    if securities["currency"].n_unique() == 1:
        return securities["currency"].new_from_index(0, prices.height)
    return securities["currency"].gather(codes_of(prices["security_id"], securities["security_id"]))
