"""Prices as the indices take them (Calculation Guide 4.3 and 4.5)."""

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import dates, floats, numbers, positions
from stoxx_assets.engine.currencies import Rates
from stoxx_assets.engine.rounding import with_rounded
from stoxx_assets.errors import InputError
from stoxx_assets.tables.problems import problems_in
from stoxx_assets.tables.results import RAW_PRICES


def raw_prices(prices: pl.DataFrame, securities: pl.DataFrame, rates: Rates) -> pl.DataFrame:
    """Rounds prices to seven places, and restates those in another currency than the security's."""
    prices = with_rounded(prices, "close", "open")
    if securities["currency"].n_unique() == 1:
        quote_currency = securities["currency"].new_from_index(0, prices.height)
    else:
        quote_currency = securities["currency"].gather(positions(prices["security_id"], securities["security_id"]))
    if prices["currency"].null_count() < prices.height:
        factor = rates.factors(prices["currency"], quote_currency, dates(prices))
        if np.isnan(factor).any():
            unconverted = prices.with_columns(quote_currency=quote_currency).filter(np.isnan(factor))
            cause = "{security_id} is quoted in {quote_currency}, and fx_rates cannot convert {currency} on {date}"
            raise InputError(problems_in(unconverted, cause))
        prices = prices.with_columns(numbers(name, floats(prices, name) * factor) for name in ("close", "open"))
    return RAW_PRICES.select(prices.with_columns(currency=quote_currency))
