"""Prices as the indices take them (Calculation Guide 4.3 and 4.5)."""

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import dates, floats, numbers
from stoxx_assets.engine.currencies import Rates
from stoxx_assets.engine.rounding import with_rounded
from stoxx_assets.errors import InputError
from stoxx_assets.tables.problems import problems_in
from stoxx_assets.tables.results import RAW_PRICES
from stoxx_assets.tables.texts import codes_of


def raw_prices(prices: pl.DataFrame, securities: pl.DataFrame, rates: Rates) -> pl.DataFrame:
    return as_raw_prices(restated_prices(prices, securities, rates), securities)


def restated_prices(prices: pl.DataFrame, securities: pl.DataFrame, rates: Rates) -> pl.DataFrame:
    """Rounds prices to seven places, and restates those in another currency than the security's.

    Levels need no more than this. The ids stay as they were read, which may be as an Enum.
    """
    prices = with_rounded(prices, "close", "open")
    if prices["currency"].null_count() < prices.height:
        quote_currency = _quote_currencies(prices, securities)
        factor = rates.factors(prices["currency"], quote_currency, dates(prices))
        if np.isnan(factor).any():
            unconverted = prices.with_columns(quote_currency=quote_currency).filter(np.isnan(factor))
            cause = "{security_id} is quoted in {quote_currency}, and fx_rates cannot convert {currency} on {date}"
            raise InputError(problems_in(unconverted, cause))
        prices = prices.with_columns(numbers(name, floats(prices, name) * factor) for name in ("close", "open"))
    return prices[[name for name in RAW_PRICES.names if name != "currency"]]


def as_raw_prices(restated: pl.DataFrame, securities: pl.DataFrame) -> pl.DataFrame:
    return RAW_PRICES.select(with_text_ids(restated).with_columns(currency=_quote_currencies(restated, securities)))


def with_text_ids(prices: pl.DataFrame) -> pl.DataFrame:
    return prices.with_columns(pl.col("security_id").cast(pl.String))


def _quote_currencies(prices: pl.DataFrame, securities: pl.DataFrame) -> pl.Series:
    if securities["currency"].n_unique() == 1:
        return securities["currency"].new_from_index(0, prices.height)
    return securities["currency"].gather(codes_of(prices["security_id"], securities["security_id"]))
