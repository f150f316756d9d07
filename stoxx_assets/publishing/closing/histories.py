"""The history file of a series, and the day's currency rates."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import picked, repeated
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.rounding import INPUT_PLACES, LEVEL_PLACES
from stoxx_assets.publishing.closing.folder import as_csv
from stoxx_assets.publishing.closing.names import history_name, symbol
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.codes import unit_of


def history_files(levels: pl.DataFrame, series: Sequence[str], *suffix: str) -> Iterator[tuple[str, bytes]]:
    """Name and content for each series. `series` are the columns that tell them apart, the index's id first."""
    days = levels["date"].unique().sort()
    # Formatting a date is slow, and all series share theirs.
    written = days.dt.strftime("%d.%m.%Y")
    for key, rows in levels.partition_by(series, as_dict=True, include_key=False).items():
        name, day = symbol(*map(str, key), *suffix), np.searchsorted(days.to_numpy(), rows["date"].to_numpy())
        order = np.argsort(day, kind="stable")
        columns = {
            "Date": picked(written, day[order]),
            "Symbol": repeated("Symbol", name, rows.height),
            "Indexvalue": picked(rows["level"], order),
        }
        yield history_name(name), as_csv(pl.DataFrame(columns), LEVEL_PLACES)


def rates_file(market: Market, indices: Iterable[IndexDefinition], day: date, next_day: date) -> bytes:
    """Units for 1 EUR of each currency of a security, an index, or a dividend up to the next day."""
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
