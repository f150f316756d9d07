"""Prices are rounded to seven places once, before any conversion (Calculation Guide 4.3)."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from stoxx_assets.engine.closes import last_closes
from stoxx_assets.engine.currencies import Rates
from stoxx_assets.engine.raw_prices import raw_prices, restated_prices

DAY = date(2025, 6, 3)
SECURITIES = pl.DataFrame({"security_id": ["A"], "currency": ["EUR"]})
RATES = Rates(pl.DataFrame({"date": [DAY], "currency": ["USD"], "rate": [2.0], "bid": [np.nan], "ask": [np.nan]}))


@pytest.mark.parametrize(
    ("currency", "close", "opening"),
    [(None, 10.0000001, 9.0000003), ("EUR", 10.0000001, 9.0000003), ("USD", 5.00000005, 4.50000015)],
)
def test_the_matrix_and_the_raw_prices_have_the_same_close(currency, close, opening):
    prices = pl.DataFrame(
        {"date": DAY, "security_id": "A", "close": 10.00000005, "open": 9.00000034, "volume": 1.0}
    ).with_columns(currency=pl.lit(currency, pl.String))
    trades = restated_prices(prices, SECURITIES, RATES)
    assert raw_prices(prices, SECURITIES, RATES).select("close", "open").row(0) == (close, opening)
    assert last_closes(trades, SECURITIES, np.datetime64(DAY) + np.arange(-1, 1)).close[0, 1] == close
