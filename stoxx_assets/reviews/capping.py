"""Caps on the weight of each member, and of groups of members such as countries."""

import math
from collections.abc import Sequence

import numpy as np

from stoxx_assets.engine.arrays import Floats, Integers
from stoxx_assets.errors import StoxxError

TOLERANCE = 1e-12
MAX_ROUNDS = 5_000
FACTOR_STEPS = 10**7
"""Cap factors have seven places."""


class CapError(StoxxError):
    """No weights satisfy the caps."""


def capped_weights(
    weights: Floats, member_cap: float | None, group_caps: Sequence[tuple[Integers, float]] = ()
) -> Floats:
    """Weights that add up to 1, with every excess over a cap spread pro rata. `weights` may have any scale.

    Each of `group_caps` is a group code per member, and the cap on each such group. A member or group is cut only
    if it ends at its cap, so the result does not depend on the order in which the caps are given.
    """
    if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.sum() > 0):
        raise CapError("capping needs weights that are finite, not negative, and not all zero")
    capped = weights / math.fsum(weights)
    groupings = [(np.unique(codes, return_inverse=True)[1], cap) for codes, cap in group_caps]
    for codes, cap in groupings:
        _require_room(capped, codes, cap, member_cap)
    if member_cap is not None:
        groupings.append((np.arange(len(weights)), member_cap))
        _require_room(capped, *groupings[-1], None, kind="members")
    cuts = [np.ones(len(weights)) for _ in groupings]
    for _ in range(MAX_ROUNDS):
        largest_move = 0.0
        for number, (codes, cap) in enumerate(groupings):
            # A grouping's earlier cut is undone first: the other caps may have made it unnecessary.
            uncut = capped / cuts[number]
            totals = np.bincount(codes, uncut).astype(np.float64)
            cut, scale = _cut_to_cap(totals, cap)
            largest_move = max(largest_move, float(np.abs(cut[codes] / cuts[number] - 1).max()))
            cuts[number] = cut[codes]
            capped = uncut * cuts[number] * scale
        if largest_move <= TOLERANCE:
            return capped
        if min(cut.min() for cut in cuts) < TOLERANCE**2:
            break
    caps = " and ".join(f"{cap:.4g}" for _, cap in groupings)
    raise CapError(f"the caps of {caps} cannot be met together")


def cap_factors(weights: Floats, capped: Floats) -> Floats:
    """The factors, to seven places, that turn `weights` into `capped`. Uncapped members have exactly 1."""
    ratios = np.divide(capped, weights, out=np.zeros(len(weights)), where=weights > 0)
    relative = np.where(weights > 0, ratios / ratios.max(), 1.0)
    # Rounded down, as rounding a small factor up would lift its member over the cap. The 0.01 absorbs float noise.
    factors: Floats = np.clip(np.floor(relative * FACTOR_STEPS + 0.01), 1, FACTOR_STEPS) / FACTOR_STEPS
    return factors


def _require_room(weights: Floats, codes: Integers, cap: float, member_cap: float | None, kind: str = "groups") -> None:
    sizes = np.bincount(codes[weights > 0])
    room = math.fsum(np.minimum(cap, sizes * (1.0 if member_cap is None else member_cap)))
    if room < 1 - TOLERANCE:
        also = "" if member_cap is None else f", and {member_cap:.4g} for each member,"
        raise CapError(
            f"{np.count_nonzero(sizes)} {kind} with a cap of {cap:.4g} each{also} can hold only {room:.2%} of the index"
        )


def _cut_to_cap(totals: Floats, cap: float) -> tuple[Floats, float]:
    """A cut per group, and one scale for all, with which the totals add up to 1 and none is above `cap`."""
    is_cut = np.zeros(len(totals), dtype=bool)
    while True:
        scale = (1 - cap * int(is_cut.sum())) / math.fsum(totals[~is_cut])
        is_above = ~is_cut & (totals * scale > cap + TOLERANCE)
        if not is_above.any():
            return np.divide(cap, totals * scale, out=np.ones(len(totals)), where=is_cut), scale
        is_cut |= is_above
