"""How much a security weighs in each index, which turns an error in its data into an effect on the level.

A cell is a security and a day, each given by its place. Weights come as a matrix with one row for each of
`CheckData.indices` and one column for each cell. They are in the index's main currency at the gross variant's
prices, and zero where the index does not hold the security. Ask for all cells of a check at once.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from stoxx_assets.engine.actions import GROSS
from stoxx_assets.engine.arrays import Floats, Integers
from stoxx_assets.engine.positions import Positions
from stoxx_assets.quality.check_data import RECENT_DAYS, CheckData
from stoxx_assets.quality.findings import Finding

BASIS_POINTS = 10_000
_LARGEST_EFFECT_BP = 1e12
# What a price is taken to move in a day if its past shows less, or nothing. A past jump counts as the second.
SMALLEST_LIKELY_MOVE = 0.005
_LARGEST_USUAL_MOVE = 0.1


class DraftFinding(NamedTuple):
    """A finding whose effects are still to be worked out."""

    finding: Finding
    security: Integers | int
    day: int
    error: Floats | float
    """For each security, how much too high its price likely is, as a fraction of its opening price."""


def weighed(data: CheckData, drafts: Iterable[DraftFinding]) -> Iterator[Finding]:
    """Each finding with its effects: the sum of its securities' errors, each times its opening weight."""
    if not (found := list(drafts)):
        return
    security = np.concatenate([np.atleast_1d(one.security) for one in found])
    error = np.concatenate([np.broadcast_to(one.error, np.size(one.security)) for one in found])
    owner = np.repeat(np.arange(len(found)), [np.size(one.security) for one in found])
    days, column = np.unique([one.day for one in found], return_inverse=True)
    prices, fractions = _opening_prices(data, days), np.zeros((len(data.indices), len(found)))
    error = np.nan_to_num(error).clip(-_LARGEST_EFFECT_BP, _LARGEST_EFFECT_BP)
    for own, index in zip(fractions, data.indices, strict=True):
        own[:] = np.bincount(owner, _weights_in(index, security, column[owner], days, prices, 1) * error, len(found))
    for one, own in zip(found, fractions.T, strict=True):
        yield one.finding._replace(effects=effects_by_index(data, own))


def weighed_on_subject(data: CheckData, drafts: Iterable[DraftFinding]) -> Iterator[Finding]:
    """Each finding with its effect on the index that is its subject. Any other index has its own finding, or none."""
    for found in weighed(data, drafts):
        yield found._replace(effects={name: bp for name, bp in found.effects.items() if name == found.subject})


def likely_moves(data: CheckData, security: Integers, day: Integers | int) -> Floats:
    """How far each security's price moved on an average day among the `RECENT_DAYS` before that day."""
    before = (np.reshape(day, (-1, 1)) - np.arange(1, RECENT_DAYS + 1)).clip(0)
    sizes = np.abs(data.moves[security[:, np.newaxis], before] - 1).clip(max=_LARGEST_USUAL_MOVE)
    mean: Floats = np.nansum(sizes, axis=1) / np.isfinite(sizes).sum(axis=1).clip(1)
    return mean.clip(SMALLEST_LIKELY_MOVE)


def closing_weights(data: CheckData, security: Integers, day: Integers) -> Floats:
    """The cells' weights at the day's own closes and rates, from each index's base date on."""
    days, column = np.unique(day, return_inverse=True)
    prices = data.prices.gross[:, days]
    return np.array([_weights_in(index, security, column, days, prices, lag=0) for index in data.indices])


def opening_weights(data: CheckData, security: Integers, day: Integers) -> Floats:
    """The weights that the day's moves act on: its quantities, at the adjusted closes and rates of the day before.

    They are zero on a base date, whose level is given.
    """
    days, column = np.unique(day, return_inverse=True)
    prices = _opening_prices(data, days)
    return np.array([_weights_in(index, security, column, days, prices, lag=1) for index in data.indices])


def effects_by_index(data: CheckData, fractions: Floats) -> dict[str, float]:
    """A finding's `effects`, from the fraction by which each index is too high. Zero and NaN stand for untouched."""
    touched = (np.abs(fractions) > 0).nonzero()[0]
    return {
        data.indices[place].index.id: max(min(fraction * BASIS_POINTS, _LARGEST_EFFECT_BP), -_LARGEST_EFFECT_BP)
        for place, fraction in zip(touched.tolist(), fractions[touched].tolist(), strict=True)
    }


def _opening_prices(data: CheckData, days: Integers) -> Floats:
    prices = data.prices.gross[:, days - 1]
    adjusted, on = np.divmod(data.prices.adjusted_cells, len(data.days))
    adjusted, on = adjusted[np.isin(on, days)], on[np.isin(on, days)]
    prices[adjusted, np.searchsorted(days, on)] = data.prices.opening(adjusted, on)[GROSS]
    return prices


def _weights_in(
    index: Positions, security: Integers, column: Integers, days: Integers, prices: Floats, lag: int
) -> Floats:
    """The cells' weights in one index. `prices` has a column for each of `days`, at the rates of `lag` days before."""
    weights, day = np.zeros(len(security)), days[column]
    cells = np.flatnonzero(index.is_ever_held(security) & (day - lag >= index.base_day))
    if not len(cells):
        return weights
    member, on = security[cells], day[cells]
    needed, place = np.unique(column[cells], return_inverse=True)
    total = np.zeros(len(needed))
    # `market_caps` would refuse the absurd values that the checks are there to name.
    with np.errstate(all="ignore"):
        for held, quantities, _ in index.by_quote_currency(days[needed]):
            local = np.nansum(prices[np.ix_(held, needed)] * quantities, axis=0)
            total += local * np.nan_to_num(index.fx(held[:1], days[needed] - lag)[index.main_currency])
        value = prices[member, column[cells]] * index.quantity(member, on)
        value *= index.fx(member, on - lag)[index.main_currency]
        weights[cells] = np.where(np.isinf(value), 1, np.nan_to_num(value / total[place]))
    return weights
