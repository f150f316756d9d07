"""Prices and holdings of days that are already calculated, in the form in which the rules take them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import polars as pl

from stoxx_assets.calculation.tables import Tables, rows_in_force
from stoxx_assets.engine.arrays import Dates
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.engine.closes import last_closes
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.positions import PLACE, Positions
from stoxx_assets.engine.valuation import Valuation
from stoxx_assets.engine.variant_prices import VariantPrices
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.results import ADJUSTED_PRICES, CLOSE_COLUMNS, HOLDINGS, RAW_PRICES


def span_of(days: Dates) -> DateRange:
    return DateRange(days[0].item(), days[-1].item())


def by_index(rows: pl.DataFrame) -> Mapping[str, pl.DataFrame]:
    """The rows of each index. One that has none gets an empty frame."""
    parts = rows.partition_by("index_id", as_dict=True)
    return defaultdict(rows.clear, {str(index_id): part for (index_id,), part in parts.items()})


def holdings_by_index(rows: pl.DataFrame, market: Market) -> Mapping[str, pl.DataFrame]:
    """Rows of `holdings` in the form in which each index's can be valued."""
    return by_index(rows.with_columns(pl.Series(PLACE, market.places.of(rows["security_id"]))))


def past_prices(tables: Tables, market: Market, calendar: str, days: Dates) -> VariantPrices:
    """Each variant's prices on these days. If days between them are left out, only the closes are of use."""
    trades = rows_in_force(tables, RAW_PRICES, span_of(days), CLOSE_COLUMNS)
    adjusted = rows_in_force(tables, ADJUSTED_PRICES, span_of(days), calendar=calendar)
    return VariantPrices(last_closes(trades, market.securities, days), adjusted)


def past_positions(tables: Tables, market: Market, indices: Sequence[IndexDefinition], days: Dates) -> list[Positions]:
    holdings = _past_holdings(tables, market, indices, days)
    return [Positions(index, market, days, holdings[index.id]) for index in indices]


def past_valuations(tables: Tables, market: Market, indices: Sequence[IndexDefinition], days: Dates) -> list[Valuation]:
    """What indices of one calendar held on these days, at those days' prices."""
    market = market.on(calendar := indices[0].calendar_key)
    prices, holdings = past_prices(tables, market, calendar, days), _past_holdings(tables, market, indices, days)
    return [Valuation(index, market, prices, holdings[index.id]) for index in indices]


def _past_holdings(
    tables: Tables, market: Market, indices: Sequence[IndexDefinition], days: Dates
) -> Mapping[str, pl.DataFrame]:
    ids = [index.id for index in indices]
    return holdings_by_index(rows_in_force(tables, HOLDINGS, span_of(days), index_id=ids), market)
