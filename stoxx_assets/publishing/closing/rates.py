"""The file of a day's currency rates."""

from collections.abc import Iterable
from datetime import date

import numpy as np
import polars as pl

from stoxx_assets.engine.market import Market
from stoxx_assets.engine.rounding import INPUT_PLACES
from stoxx_assets.publishing.closing.csv_text import as_csv
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.codes import unit_of


def rates_file(market: Market, indices: Iterable[IndexDefinition], day: date, next_day: date) -> bytes:
    """Returns the units for 1 EUR of each currency of a security, an index, or a dividend up to the next day."""
    paid_in = market.dividends["currency"].filter(market.dividends["ex_date"] <= next_day).drop_nulls().unique()
    used = {*market.quote_currencies[0], *paid_in, *(currency for index in indices for currency in index.currencies)}
    days = np.array([day], dtype="datetime64[D]")
    rows = [
        (day, currency, rate, market.rates.fixed_on(currency, days)[0].item())
        for currency in sorted({unit_of(code).currency for code in used} - {"EUR"})
        if not np.isnan(rate := market.rates.per_euro(currency, days)[0])
    ]
    schema = pl.Schema({"Date": pl.Date(), "Currency": pl.String(), "Rate": pl.Float64(), "Fixed_On": pl.Date()})
    return as_csv(pl.DataFrame(rows, schema, orient="row"), INPUT_PLACES)
