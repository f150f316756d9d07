"""An error that moves every day: which holdings differ, and since when."""

from typing import NamedTuple

import numpy as np

from stoxx_assets.analytics.reconciliation.compared_days import ComparedDays
from stoxx_assets.analytics.reconciliation.model import BASIS_POINT, Cause, Kind
from stoxx_assets.engine.arrays import Flags, Floats

_FITTED_DAYS, _DAYS_PER_SUSPECT, _MOST_SUSPECTS = 60, 4, 14
_UNEXPLAINED_SHARE = 0.05
_NEGLIGIBLE_SHARE = 1e-5
_NEGLIGIBLE_WEIGHT = 0.02
_SEARCHED_DAYS = 5
_REVERTING_CORRELATION = -0.3


class Wandering(NamedTuple):
    """The day on which an error starts to move daily, and why."""

    first: int
    cause: Cause


def wandering(compared: ComparedDays, first: int, last: int, is_step: Flags) -> Wandering:
    """Regresses the difference in returns on the securities' own, which gives the difference in weights."""
    last = min(last, first + _FITTED_DAYS)
    start = max(first - _SEARCHED_DAYS, 1)
    ours, theirs = (levels[start - 1 : last + 1] for levels in (compared.ours, compared.theirs))
    our_growth, their_growth = ours[1:] / ours[:-1], theirs[1:] / theirs[:-1]
    growth = compared.growth(start, last)
    growth = np.where(np.isnan(growth), our_growth, growth)
    # Quantities stay the same, so a weight drifts with the security's price.
    relative = growth / their_growth
    drift = relative.cumprod(axis=1) / relative
    effects, gaps = (drift / drift[:, [first - start]] * (growth - our_growth)).T, their_growth - our_growth

    is_usable = ~is_step[start : last + 1]
    is_fitted = is_usable & (np.arange(start, last + 1) > first)
    differences = _sparse_fit(effects[is_fitted], gaps[is_fitted])
    if not differences.any():
        return Wandering(first, _without_suspects(compared, first, gaps[is_fitted]))

    # The fit also tells a small first step from no step at all.
    gained = np.where(is_usable, gaps**2 - (gaps - effects @ differences) ** 2, 0)
    begins = start + int(gained[::-1].cumsum()[::-1][: first - start + 1].argmax())
    return Wandering(begins, _with_suspects(compared, first, differences))


def _sparse_fit(effects: Floats, gaps: Floats) -> Floats:
    """Few coefficients that explain nearly all, by forward selection and then pruning; else zeros."""
    coefficients, total = np.zeros(effects.shape[1]), float(gaps @ gaps)

    def unexplained(columns: list[int]) -> float:
        rest = gaps - effects[:, columns] @ np.linalg.lstsq(effects[:, columns], gaps)[0]
        return float(rest @ rest)

    chosen: list[int] = []
    others, rest = effects.copy(), gaps.copy()
    while len(chosen) < min(len(gaps) // _DAYS_PER_SUSPECT, _MOST_SUSPECTS) and rest @ rest > total * 1e-6:
        lengths = np.linalg.norm(others, axis=0)
        directions = np.divide(others, lengths, out=np.zeros_like(others), where=lengths > 1e-9)
        chosen.append(int(np.abs(rest @ directions).argmax()))
        direction = directions[:, chosen[-1]]
        rest, others = rest - direction * (direction @ rest), others - np.outer(direction, direction @ others)

    while chosen:
        without = {column: unexplained([one for one in chosen if one != column]) for column in chosen}
        weakest, present = min(without, key=without.__getitem__), unexplained(chosen)
        # The best of many securities explains something by chance.
        chance = present * np.expm1((6 + 2 * np.log(effects.shape[1])) / (len(gaps) - len(chosen)))
        if without[weakest] - present > max(chance, total * _NEGLIGIBLE_SHARE):
            break
        chosen.remove(weakest)
    if chosen and unexplained(chosen) < total * _UNEXPLAINED_SHARE:
        coefficients[chosen] = np.linalg.lstsq(effects[:, chosen], gaps)[0]
    return coefficients


def _with_suspects(compared: ComparedDays, first: int, differences: Floats) -> Cause:
    ours = compared.weights(first)
    theirs = (ours * (1 - differences.sum()) + differences).clip(min=0)
    suspects = sorted(np.flatnonzero(differences), key=lambda security: -abs(differences[security]))
    suspects = [one for one in suspects if abs(differences[one] / differences[suspects[0]]) > _NEGLIGIBLE_WEIGHT]
    weights = ", ".join(f"{compared.ids[one]} {ours[one]:.1%} against {theirs[one]:.1%}" for one in suspects)
    is_replacement = any(min(ours[one], theirs[one]) < 0.1 * max(ours[one], theirs[one]) for one in suspects)
    likely = "a missed replacement" if is_replacement else "a change of weights"
    text = f"The error starts to wander: likely {likely}. Our weights against those that fit theirs: {weights}."
    return Cause(Kind.COMPOSITION, text, [compared.ids[one] for one in suspects])


def _without_suspects(compared: ComparedDays, first: int, gaps: Floats) -> Cause:
    if len(gaps) > 10 and gaps[1:] @ gaps[:-1] < _REVERTING_CORRELATION * (gaps @ gaps):
        size = np.median(np.abs(gaps)) / BASIS_POINT
        text = f"The error starts to jump back and forth by about {size:.2f} bp: closes or rates from another source."
        return Cause(Kind.NOISE, text)
    text = "The error starts to wander: likely a missed replacement or a change of weights."
    stale = [compared.ids[one] for one in np.flatnonzero(compared.lacks_close(first) & (compared.weights(first) > 0))]
    if stale:
        return Cause(Kind.COMPOSITION, f"{text} We have no close that day for {', '.join(stale[:5])}.", stale[:5])
    return Cause(Kind.COMPOSITION, f"{text} No few securities with prices in the home account for it.")
