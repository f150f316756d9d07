"""Index levels (Calculation Guide 7.1): market cap over divisor."""

import polars as pl

from stoxx_assets.engine.arrays import Integers
from stoxx_assets.engine.rounding import LEVEL_PLACES, round_half_away
from stoxx_assets.engine.series import series_frame
from stoxx_assets.engine.valuation import Valuation
from stoxx_assets.tables.results import INDEX_LEVELS


def index_levels(valuation: Valuation, market_caps: Integers, divisors: Integers) -> pl.DataFrame:
    """The closing level of each published series on each day, from arrays by calculated variant, currency and day."""
    index = valuation.index
    rows = series_frame(valuation, {"market_cap": market_caps, "divisor": divisors})
    if set(index.calculated_variants) != set(index.variants):
        rows = rows.filter(pl.col("variant").is_in(index.variants))
    level = rows["market_cap"].to_numpy() / rows["divisor"].to_numpy()
    return INDEX_LEVELS.select(
        rows.hstack([pl.Series("level", round_half_away(level, LEVEL_PLACES)), pl.Series("level_unrounded", level)])
    )
