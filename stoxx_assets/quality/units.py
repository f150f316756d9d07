"""Members whose closes are in the wrong unit from the start, so that no jump gives them away."""

from collections.abc import Iterator

import numpy as np

from stoxx_assets.engine.arrays import Integers
from stoxx_assets.engine.closes import NEVER_TRADED
from stoxx_assets.engine.positions import Positions
from stoxx_assets.quality.check_data import CheckData
from stoxx_assets.quality.effects import BASIS_POINTS, likely_moves
from stoxx_assets.quality.findings import Finding
from stoxx_assets.tables.codes import MINOR_UNITS
from stoxx_assets.tables.price_checks import WRONG_UNIT

_CENTS = 100
_SMALLEST_INDEX = 3
_ABOVE_THE_MIDDLE = 10
_BELOW_THE_SMALLEST = 10


def wrong_units(data: CheckData) -> Iterator[Finding]:
    """Finds members that join in the wrong unit. The effect is the wrong weight times the likely move."""
    for index, holds in data.held_days():
        joins = holds[:, 1:] > holds[:, :-1]
        for day in np.flatnonzero(joins.any(axis=0) & data.is_reported[1:]).tolist():
            members, joiners = index.ever_held[holds[:, day + 1]], index.ever_held[joins[:, day]]
            yield from _outliers(data, index, members, joiners, day + 1)


def _outliers(data: CheckData, index: Positions, members: Integers, joiners: Integers, day: int) -> Iterator[Finding]:
    on = np.full(len(members), day)
    with np.errstate(all="ignore"):
        values = data.prices.gross[members, day] * index.quantity(members, on) * index.fx(members, on)[0]
    if len(members) < _SMALLEST_INDEX or not np.isfinite(values.sum()):
        return
    order = np.argsort(values)
    members, values = members[order], values[order]
    (smallest, second), middle, (next_largest, largest) = values[:2], np.median(values), values[-2:]
    outliers = []
    if largest > max(data.settings.threshold(WRONG_UNIT) * next_largest, _ABOVE_THE_MIDDLE * middle):
        outliers.append((-1, 1 / _CENTS, "far larger than any other member: it may be in cents or pence throughout"))
    is_in_pence = data.market.securities["currency"][int(members[0])] in MINOR_UNITS
    if is_in_pence and smallest < second / _BELOW_THE_SMALLEST:
        outliers.append((0, _CENTS, "far smaller than any other member: it may be in pounds for pence throughout"))
    for place, correction, words in outliers:
        security, value, total = members[[place]], values[place], values.sum()
        # A spin-off's line comes with an estimate of its own.
        if security[0] in joiners and data.closes.traded_on[security[0], day] != NEVER_TRADED:
            wrong_weight = value / total - value * correction / (total - value + value * correction)
            effects = {index.index.id: float(wrong_weight * likely_moves(data, security, day)[0] * BASIS_POINTS)}
            message = f"joins at a price of {data.prices.gross[security[0], day]:.10g}, which makes it {words}"
            yield Finding(WRONG_UNIT, data.day(day), data.security_id(security[0]), message, effects)
