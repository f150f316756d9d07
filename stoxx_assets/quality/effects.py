"""How much a security weighs in each index, which turns an error in its data into an effect on the level.

A cell is a security and a day, each given by its place. Weights come as a matrix with one row for each of
`Observation.indices` and one column for each cell. They are in the index's main currency at the gross variant's
prices, and zero where the index does not hold the security. Ask for all cells of a check at once.
"""

import numpy as np

from stoxx_assets.engine.actions import GROSS
from stoxx_assets.engine.arrays import Floats, Integers
from stoxx_assets.quality.observation import Observation

BASIS_POINTS = 10_000
_LARGEST_EFFECT_BP = 1e12


def closing_weights(seen: Observation, security: Integers, day: Integers) -> Floats:
    """At the day's own closes and rates, from each index's base date on."""
    days, column = np.unique(day, return_inverse=True)
    return _weights(seen, security, column, days, seen.prices.gross[:, days], lag=0)


def opening_weights(seen: Observation, security: Integers, day: Integers) -> Floats:
    """The weights that the day's moves act on: its quantities, at the adjusted closes and rates of the day before.

    They are zero on a base date, whose level is given.
    """
    days, column = np.unique(day, return_inverse=True)
    prices = seen.prices.gross[:, days - 1]
    adjusted, on = np.divmod(seen.prices.adjusted_cells, len(seen.days))
    adjusted, on = adjusted[np.isin(on, days)], on[np.isin(on, days)]
    prices[adjusted, np.searchsorted(days, on)] = seen.prices.opening(adjusted, on)[GROSS]
    return _weights(seen, security, column, days, prices, lag=1)


def effects_by_index(seen: Observation, fractions: Floats) -> dict[str, float]:
    """A finding's `effects`, from the fraction by which each index is too high. Zero and NaN stand for untouched."""
    with np.errstate(over="ignore"):
        points = (fractions * BASIS_POINTS).clip(-_LARGEST_EFFECT_BP, _LARGEST_EFFECT_BP)
    return {seen.indices[place].index.id: float(points[place]) for place in np.flatnonzero(np.abs(points) > 0)}


def _weights(
    seen: Observation, security: Integers, column: Integers, days: Integers, prices: Floats, lag: int
) -> Floats:
    """`prices` has one column for each of `days`, and is valued at the rates of `lag` days before."""
    weights, day = np.zeros((len(seen.indices), len(security))), days[column]
    for own, index in zip(weights, seen.indices, strict=True):
        cells = np.flatnonzero(index.is_ever_held(security) & (day - lag >= index.base_day))
        if not len(cells):
            continue
        # `market_caps` would refuse the absurd values that the checks are there to name.
        with np.errstate(all="ignore"):
            total = sum(
                np.nansum(prices[held] * quantities[:, days], axis=0)
                * np.nan_to_num(fx[index.main_currency, days - lag])
                for held, quantities, fx in index.blocks()
            )
            member, on = security[cells], day[cells]
            value = prices[member, column[cells]] * index.quantity(member, on)
            value *= index.fx(member, on - lag)[index.main_currency]
            own[cells] = np.where(np.isinf(value), 1, np.nan_to_num(value / np.take(total, column[cells])))
    return weights
