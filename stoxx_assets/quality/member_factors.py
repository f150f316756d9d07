"""Weighting factors and cap factors that are out of scale. Only their ratios to the other members' matter."""

from collections.abc import Iterator

import numpy as np

from stoxx_assets.engine.arrays import Floats, Integers
from stoxx_assets.engine.positions import Positions
from stoxx_assets.quality.check_data import CheckData
from stoxx_assets.quality.holding_changes import HoldingChanges, Rescalings, figure, split_wording
from stoxx_assets.quality.weights import Suspect, Weights, certainty_of_jump, departs, fold
from stoxx_assets.tables.quantity_checks import FACTOR_JUMP, SPLIT_IN_COUNT

# Factors that make the weights equal, at the closes of some days before, leave each within this of the median.
_EVEN_WEIGHT = 2
_MOST, _NEARLY_ALL = 0.5, 0.9
_SAME_FACTOR = 1e-6
_SCATTERS = 6


def high_cap_factors(data: CheckData, changes: HoldingChanges) -> Iterator[Suspect]:
    """Finds cap factors above 1 and far above the others', unless they serve to make the weights equal."""
    index, (before, after) = changes.positions, changes.figures("cap_factor")
    is_new = (after > 1) & ~(before > 1)
    for day in np.unique(changes.day[is_new]).tolist():
        weights = Weights.at_open(data, index, day)
        if not len(weights.members):
            continue
        usual = _lower_median(_figures(index, "cap_factor", weights.members, day))
        rows = np.flatnonzero(is_new & (changes.day == day) & (after >= usual * data.settings.threshold(FACTOR_JUMP)))
        is_even = ~departs(weights.values / _lower_median(weights.values), _EVEN_WEIGHT)
        if is_even.mean() > _NEARLY_ALL:
            rows = rows[~np.isin(changes.security[rows], weights.members[is_even])]
        for row in rows:
            ratio = after[row] / usual
            message = f"its cap factor in {index.index.id} is {figure(after[row])}, and the usual one {figure(usual)}"
            yield Suspect(FACTOR_JUMP, day, int(changes.security[row]), ratio, certainty_of_jump(ratio), message)


def factor_jumps(data: CheckData, changes: HoldingChanges, actions: Rescalings) -> Iterator[Suspect]:
    """Finds the factors that jump among the members that stay, in an index whose factors the user supplies."""
    index, (cap, new_cap) = changes.positions, changes.figures("cap_factor")
    factor = new_factor = np.ones(len(cap))
    if index.index.weighting == "price":
        factor, new_factor = changes.figures("weighting_factor")
        factor = factor * actions.on(changes.security, changes.day)
    least_jump, least_split = map(data.settings.threshold, (FACTOR_JUMP, SPLIT_IN_COUNT))
    ratios = new_cap / cap * new_factor / factor
    for row, ratio, weights in _departing(data, changes, ratios, min(least_jump, least_split)):
        security, day = int(changes.security[row]), int(changes.day[row])
        if fold(new_factor[row] / factor[row]) > fold(new_cap[row] / cap[row]):
            name, old, new = "weighting", factor[row], new_factor[row]
            split = actions.split_like(ratio, security, day)
            is_expected = new == _shared_factor(index, weights.members, day)
        else:
            name, old, new, split = "cap", cap[row], new_cap[row], None
            is_expected = _is_ordinary_capping(old, new, weights, security)
        if not is_expected and (split or fold(ratio) >= least_jump):
            message = f"its {name} factor in {index.index.id} goes from {figure(old)} to {figure(new)}"
            message += f", {split_wording(ratio, split)}" if split else ""
            check = SPLIT_IN_COUNT if split else FACTOR_JUMP
            yield Suspect(check, day, security, ratio, certainty_of_jump(ratio), message)


def _is_ordinary_capping(old: float, new: float, weights: Weights, security: int) -> bool:
    """Whether a new cap leaves a giant among the largest, or a cap that is lifted makes no giant."""
    own = np.array([security])
    value, largest = weights.of(own)[0], weights.without(own).values.max(initial=0)
    if new < old:
        # A factor that comes down from above 1 has had its finding.
        return bool(value * _EVEN_WEIGHT >= largest or (old > 1 >= new and fold(new) < old))
    return bool(new == 1 and value <= largest * _EVEN_WEIGHT)


def _departing(
    data: CheckData, changes: HoldingChanges, ratios: Floats, least: float
) -> Iterator[tuple[int, float, Weights]]:
    """The changes that depart from their day's usual one, with that departure and the day's weights."""
    index = changes.positions
    for day in np.unique(changes.day[departs(ratios, least)]).tolist():
        weights, rows = Weights.at_open(data, index, day), np.flatnonzero((changes.day == day) & ~changes.enters)
        staying = int(index.holds(weights.members, np.full(len(weights.members), day - 1)).sum())
        if not staying:
            continue
        # A member without a row has kept its factors.
        all_ratios = np.append(ratios[rows], np.ones(max(staying - len(rows), 0)))
        usual = min(_lower_median(all_ratios), 1 / _lower_median(1 / all_ratios), key=fold)
        is_reweighting = np.mean(np.abs(all_ratios - 1) > _SAME_FACTOR) > _MOST
        values = weights.of(changes.security[rows])
        is_evened = is_reweighting & ~departs(values / _lower_median(weights.values), _EVEN_WEIGHT)
        # Where a strategy sets all weights anew, only a change far beyond the others' stands out.
        scatter = np.exp(_lower_median(np.abs(np.log(all_ratios / usual))) * _SCATTERS)
        for row in rows[departs(ratios[rows] / usual, max(least, scatter)) & (values > 0) & ~is_evened].tolist():
            yield row, ratios[row] / usual, weights


def _shared_factor(index: Positions, members: Integers, day: int) -> float:
    """The weighting factor that most members have, or NaN. A plain average of prices restores it after a split."""
    factors = _figures(index, "weighting_factor", members, day)
    usual = _lower_median(factors)
    return usual if np.mean(factors == usual) > _MOST else np.nan


def _figures(index: Positions, column: str, members: Integers, day: int) -> Floats:
    return index.holding_column(column)[index.holding_row(members, np.full(len(members), day))]


def _lower_median(values: Floats) -> float:
    return float(np.sort(values)[(len(values) - 1) // 2])
