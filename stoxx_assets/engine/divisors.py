"""Divisors (Calculation Guide 7.2)."""

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Integers
from stoxx_assets.engine.rounding import LEVEL_PLACES, round_half_away, rounded_ratio
from stoxx_assets.engine.series import series_array, series_frame
from stoxx_assets.engine.valuation import Valuation
from stoxx_assets.errors import StoxxError
from stoxx_assets.tables.definition import IndexDefinition
from stoxx_assets.tables.results import DIVISORS


def base_divisors(index: IndexDefinition, market_caps: Integers) -> Integers:
    return round_half_away(market_caps / index.base_value, 0).astype(np.int64)


def smallest_base_divisor(index: IndexDefinition) -> float:
    """Below this, rounding the divisor can move the level by more than half of its last decimal."""
    return max(index.base_value * 10.0**LEVEL_PLACES, 1)


def divisors(valuation: Valuation, last_divisors: pl.DataFrame) -> pl.DataFrame:
    """Each series' divisor on each day of the period. `last_divisors` are those of the close before it."""
    index, base_day, moves = valuation.index, valuation.base_day, valuation.moves
    if base_day >= len(valuation.days):
        return DIVISORS.empty()
    caps = valuation.market_caps
    before = np.roll(caps, 1, axis=-1)
    after = before + valuation.sum_by_day(valuation.integers(moves.after) - valuation.integers(moves.before), moves.day)
    if base_day:
        opening = base_divisors(index, caps[..., base_day])
    else:
        opening = series_array(index, last_divisors, "divisor", valuation.days[:1])[..., 0]

    path = np.zeros_like(caps)
    later = slice(base_day + 1, None)
    for series in np.ndindex(opening.shape):
        _require_value(valuation, np.minimum(before[series], after[series])[later], "market cap")
        path[series][base_day:] = _divisor_path(int(opening[series]), before[series][later], after[series][later])
        _require_value(valuation, path[series][later], "divisor")

    columns = {"divisor": path, "market_cap_before": before, "market_cap_after": after}
    is_base_date = pl.col("date") == index.base_date
    return series_frame(valuation, columns).with_columns(
        pl.when(~is_base_date).then(pl.col("market_cap_before", "market_cap_after"))
    )


def _divisor_path(divisor: int, before: Integers, after: Integers) -> Integers:
    """The divisor, and then its value after each night. Python's integers keep the products exact."""
    nights = np.flatnonzero(before != after)
    values = [divisor]
    for cap_before, cap_after in zip(before[nights].tolist(), after[nights].tolist(), strict=True):
        values.append(rounded_ratio(values[-1] * cap_after, cap_before))
    return np.repeat(values, np.diff(nights + 1, prepend=0, append=len(before) + 1))


def _require_value(valuation: Valuation, values: Integers, name: str) -> None:
    if (values <= 0).any():
        day = valuation.days[valuation.base_day + 1 + np.argmax(values <= 0)]
        raise StoxxError(f"{valuation.index.id}: the {name} falls to zero on {day}, so there is no level.")
