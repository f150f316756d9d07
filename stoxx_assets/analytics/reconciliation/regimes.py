"""The periods in which the error's daily change has one usual size."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stoxx_assets.engine.arrays import Floats

# In log-likelihood. A new regime must pay for itself, which takes about four unusual days in a row.
_SWITCH_COST, _OUTLIER_COST = 14.0, 7.0
_SCALES = 2.0 ** np.arange(24)


class Regime(NamedTuple):
    """A run of days, and the usual size of the error's change on them."""

    first: int
    last: int
    scale: float


def regimes(changes: Floats, least_scale: float) -> list[Regime]:
    """The likeliest path through a ladder of scales (Viterbi). A lone step is an outlier and changes no scale."""
    scales = least_scale * _SCALES
    sizes = np.abs(changes[1:, np.newaxis])
    usual = np.log(scales) + 2.5 * np.log1p((sizes / scales) ** 2 / 4)
    costs = np.minimum(usual, np.log(np.maximum(sizes, scales)) + _OUTLIER_COST)

    states = np.arange(len(scales))
    total, came_from = np.where(states == 0, 0.0, _SWITCH_COST), np.empty(costs.shape, dtype=np.int64)
    for day, cost in enumerate(costs):
        switched = total.min() + _SWITCH_COST
        came_from[day] = np.where(total <= switched, states, total.argmin())
        total = np.minimum(total, switched) + cost

    path, state = np.empty(len(costs), dtype=np.int64), total.argmin()
    for day in reversed(range(len(costs))):
        path[day], state = state, came_from[day, state]
    edges = [*np.flatnonzero(np.diff(path, prepend=-1)).tolist(), len(path)]
    return [Regime(start + 1, end, float(scales[path[start]])) for start, end in pairwise(edges)]
