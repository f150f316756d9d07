"""The divisor (Calculation Guide 7.2), which keeps a level from moving for any cause but trading."""

from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Dates, Integers
from stoxx_assets.engine.rounding import LEVEL_PLACES, round_half_away, rounded_ratio
from stoxx_assets.engine.series import series_array, series_frame, series_sums
from stoxx_assets.engine.valuation import LARGEST_MARKET_CAP, Valuation
from stoxx_assets.errors import StoxxError
from stoxx_assets.settings.definition import IndexDefinition

_HALF_A_DECIMAL = 0.5 / 10**LEVEL_PLACES
_TOLERATED_SHRINKAGE = 10


class DivisorError(StoxxError):
    """From this day on, a divisor cannot carry the index's level."""

    def __init__(self, index: IndexDefinition, day: date, state: str, direction: str = "up") -> None:
        factors = "weighting factors" if index.weighting == "price" else "weighting factors (the cap factors or shares)"
        super().__init__(f"on {day}, {index.id} {state}: scale the {factors} {direction}")
        self.day = day


class Divisors(NamedTuple):
    """An index's divisors by calculated variant, currency and day. The fields are columns of the table `divisors`."""

    divisor: Integers
    market_cap_before: Integers
    market_cap_after: Integers


def next_divisor(divisor: int, market_cap_before: int, market_cap_after: int) -> int:
    """7.2: the divisor changes in the same proportion as the market cap does overnight, so the level does not.

    Python's integers keep the product exact, and the result is rounded to an integer (4.3).
    """
    return rounded_ratio(divisor * market_cap_after, market_cap_before)


def divisors(valuation: Valuation, caps: Integers, last_divisors: pl.DataFrame, corrections: pl.DataFrame) -> Divisors:
    """Each series' divisor on each day, from its market caps. `last_divisors` are those of the first day."""
    index, days, base_day, moves = valuation.index, valuation.days, valuation.base_day, valuation.moves
    before = np.roll(caps, 1, axis=-1)
    after = before + valuation.sum_by_day(valuation.market_cap_changes, moves.day)
    if corrections.height:
        after += series_sums(index, corrections, "market_cap_change", days)
    if base_day:
        opening = _base_divisors(index, caps[..., base_day])
    else:
        opening = series_array(index, last_divisors, "divisor", days[:1])[..., 0]

    path, later = np.zeros_like(caps), slice(base_day + 1, None)
    worthless = (np.minimum(caps, after)[..., later] <= 0).any(axis=(0, 1))
    if worthless.any():
        raise DivisorError(index, days[later][np.argmax(worthless)].item(), "has a market cap of zero")
    for series in np.ndindex(opening.shape):
        path[series][base_day:] = _divisor_path(int(opening[series]), before[series][later], after[series][later])
    _require_continuity(index, days[base_day:], path[..., base_day:], before[..., later], after[..., later])
    return Divisors(path, before, after)


def divisor_rows(valuation: Valuation, divisors: Divisors) -> pl.DataFrame:
    """The rows of the table `divisors`. No night comes before the base date, so it has no market caps."""
    rows, base_date = series_frame(valuation, divisors._asdict()), valuation.index.base_date
    if base_date < valuation.days[0].item():
        return rows
    return rows.with_columns(pl.when(pl.col("date") != base_date).then(pl.col("market_cap_before", "market_cap_after")))


def _smallest_base_divisor(index: IndexDefinition) -> float:
    """Below this, rounding the divisor can move the level by more than half of its last decimal."""
    return max(index.base_value * 10.0**LEVEL_PLACES, 1)


def _base_divisors(index: IndexDefinition, market_caps: Integers) -> Integers:
    needs = f"{index.id} has the base value {index.base_value:g}, which needs"
    if _smallest_base_divisor(index) * index.base_value > LARGEST_MARKET_CAP:
        raise StoxxError(f"{needs} a larger market cap than is stored: lower the base value")
    if market_caps.max() > LARGEST_MARKET_CAP * index.base_value:
        raise StoxxError(f"{needs} a larger divisor than is stored: raise the base value")
    base = round_half_away(market_caps / index.base_value, 0).astype(np.int64)
    if base.min() < (smallest := _smallest_base_divisor(index)):
        state = f"has the base divisor {base.min():,}, but a level with two decimals needs at least {smallest:,.0f}"
        raise DivisorError(index, index.base_date, state)
    return base


def _divisor_path(divisor: int, before: Integers, after: Integers) -> Integers:
    """The divisor, and then its value after each night."""
    nights = np.flatnonzero(before != after)
    values = [divisor]
    for cap_before, cap_after in zip(before[nights].tolist(), after[nights].tolist(), strict=True):
        values.append(next_divisor(values[-1], cap_before, cap_after))
    return np.repeat(values, np.diff(nights + 1, prepend=0, append=len(before) + 1))


def _require_continuity(index: IndexDefinition, days: Dates, path: Integers, before: Integers, after: Integers) -> None:
    """A divisor may shrink with the years, but not so far that its rounding moves the published level."""
    with np.errstate(divide="ignore", invalid="ignore"):
        jump = np.abs(after / path[..., 1:] - before / path[..., :-1])
    is_too_small = (path[..., 1:] < _smallest_base_divisor(index) / _TOLERATED_SHRINKAGE) & (jump > _HALF_A_DECIMAL)
    if is_too_small.any():
        night = np.argmax(is_too_small.any(axis=(0, 1)))
        state = f"has the divisor {path[..., night + 1].min():,}, too small to carry a level with two decimals"
        raise DivisorError(index, days[night + 1].item(), state)
