"""Prices as the indices take them (Calculation Guide 4.3 and 4.5)."""

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import dates, floats, numbers, positions
from stoxx_assets.engine.currencies import Rates
from stoxx_assets.engine.problems import problems_in
from stoxx_assets.engine.rounding import with_rounded
from stoxx_assets.errors import InputError
from stoxx_assets.tables.results import RAW_PRICES

_PRICES = ("close", "open")


def raw_prices(prices: pl.DataFrame, securities: pl.DataFrame, rates: Rates) -> pl.DataFrame:
    """Returns the rows of the table `raw_prices`."""
    rows = restated_prices(prices, securities, rates)
    return RAW_PRICES.select(with_text_ids(rows).with_columns(currency=_quote_currencies(rows, securities)))


def restated_prices(prices: pl.DataFrame, securities: pl.DataFrame, rates: Rates) -> pl.DataFrame:
    """Returns the prices rounded to seven places, and then converted if they are not in the security's currency.

    The ids stay as they were read, which may be as an Enum.
    """
    rounded = with_rounded(prices[[name for name in RAW_PRICES.names if name != "currency"]], *_PRICES)
    if prices["currency"].null_count() == prices.height:
        return rounded
    quote_currency = _quote_currencies(prices, securities)
    factor = rates.factors(prices["currency"], quote_currency, dates(prices))
    if np.isnan(factor).any():
        unconverted = prices.with_columns(quote_currency=quote_currency).filter(np.isnan(factor))
        cause = "{security_id} is quoted in {quote_currency}, and fx_rates cannot convert {currency} on {date}"
        raise InputError(problems_in(unconverted, cause))
    return rounded.with_columns(numbers(name, floats(rounded, name) * factor) for name in _PRICES)


def with_text_ids(prices: pl.DataFrame) -> pl.DataFrame:
    """Returns prices whose ids may be an Enum with their ids as text."""
    return prices.with_columns(pl.col("security_id").cast(pl.String))


def _quote_currencies(prices: pl.DataFrame, securities: pl.DataFrame) -> pl.Series:
    if securities["currency"].n_unique() == 1:
        return securities["currency"].new_from_index(0, prices.height)
    return securities["currency"].gather(positions(prices["security_id"], securities["security_id"]))
