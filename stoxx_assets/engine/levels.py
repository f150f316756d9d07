"""Index levels (Calculation Guide 7.1): market cap over divisor."""

import polars as pl

from stoxx_assets.engine.arrays import Integers
from stoxx_assets.engine.rounding import LEVEL_PLACES, round_half_away
from stoxx_assets.engine.series import series_array, series_frame
from stoxx_assets.engine.valuation import Valuation
from stoxx_assets.tables.results import INDEX_LEVELS


def index_levels(valuation: Valuation, divisors: pl.DataFrame) -> pl.DataFrame:
    """The closing level of each published series on each day of the period."""
    return levels_at(valuation, series_array(valuation.index, divisors, "divisor", valuation.days))


def levels_at(valuation: Valuation, divisor: Integers) -> pl.DataFrame:
    """The same, for divisors by calculated variant, currency and day."""
    index = valuation.index
    rows = series_frame(valuation, {"market_cap": valuation.market_caps, "divisor": divisor})
    if set(index.calculated_variants) != set(index.variants):
        rows = rows.filter(pl.col("variant").is_in(index.variants))
    level = rows["market_cap"].to_numpy() / rows["divisor"].to_numpy()
    return INDEX_LEVELS.select(
        rows.hstack([pl.Series("level", round_half_away(level, LEVEL_PLACES)), pl.Series("level_unrounded", level)])
    )
