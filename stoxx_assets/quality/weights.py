"""An index's weights on one day: which of them are out of scale, and how much weight a wrong quantity misplaces.

A wrong quantity moves no level on its day, since the divisor absorbs it. It distorts every later return.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby
from math import log10
from typing import NamedTuple, Self

import numpy as np

from stoxx_assets.engine.actions import GROSS
from stoxx_assets.engine.arrays import Flags, Floats, Integers
from stoxx_assets.engine.positions import Positions
from stoxx_assets.errors import listed
from stoxx_assets.quality.check_data import CheckData
from stoxx_assets.quality.effects import BASIS_POINTS
from stoxx_assets.quality.findings import Finding
from stoxx_assets.tables.check import Certainty, Check

WRONG_UNIT = 50
"""A quantity that is off by this factor has the wrong unit: mergers and issues hardly ever come near it."""
FEW_MEMBERS = 5
"""Up to this many members, an ordinary change moves much of the weight."""

_RARE_JUMP = 8
_BROAD = 10
_NARROW_WIDENING = 10
_TAIL_WIDENING = 3
_MINORITY = 5
_ONE_DELIVERY = 3
NAMES_SHOWN = 3


class Outliers(NamedTuple):
    """A few members that a wide gap separates from the rest."""

    securities: Integers
    gap: float
    """The nearest of them over the nearest of the rest: above 1 for giants, below it for dwarfs."""


class Weights(NamedTuple):
    """The value of each member of an index on one day."""

    members: Integers
    values: Floats
    """In the index's main currency. All are positive."""

    @classmethod
    def at_open(cls, data: CheckData, index: Positions, day: int) -> Self:
        """The values at the adjusted closes of the day before, which a wrong close of the day leaves alone.

        A base date has its own closes.
        """
        if day == index.base_day:
            return cls.at_close(data, index, day)
        members = index.members(day)
        on = np.full(len(members), day)
        return cls._valued(index, members, on, data.prices.opening(members, on)[GROSS], on - 1)

    @classmethod
    def at_close(cls, data: CheckData, index: Positions, day: int) -> Self:
        members = index.members(day)
        on = np.full(len(members), day)
        return cls._valued(index, members, on, data.prices.gross[members, day], on)

    @classmethod
    def _valued(cls, index: Positions, members: Integers, day: Integers, prices: Floats, priced_on: Integers) -> Self:
        with np.errstate(over="ignore", invalid="ignore"):
            values = prices * index.quantity(members, day) * index.fx(members, priced_on)[index.main_currency]
        # Other checks name a price or rate that is missing or absurd.
        is_known = np.isfinite(values) & (values > 0)
        return cls(members[is_known], values[is_known])

    def of(self, securities: Integers) -> Floats:
        """The securities' values, with zero for those that are no members."""
        if not len(self.members):
            return np.zeros(len(securities))
        place = np.searchsorted(self.members, securities).clip(max=len(self.members) - 1)
        return np.where(self.members[place] == securities, self.values[place], 0)

    def without(self, securities: Integers) -> Self:
        stays = ~np.isin(self.members, securities)
        return type(self)(self.members[stays], self.values[stays])

    def share_of(self, securities: Integers) -> float:
        """The securities' weight, in basis points."""
        return float(self.of(securities).sum() / self.values.sum()) * BASIS_POINTS if len(self.members) else 0

    def misplaced(self, securities: Integers, ratios: Floats) -> float:
        """How many basis points more the securities weigh than with their quantities divided by the ratios."""
        values, rest = self.of(securities), self.without(securities).values.sum()
        if not values.any():
            return 0
        corrected = (values / ratios).sum()
        return self.share_of(securities) - float(corrected / (corrected + rest)) * BASIS_POINTS

    def outliers(self, least_gap: float) -> Iterator[Outliers]:
        """The giants and the dwarfs. Few members lie far apart by chance, and so do the smallest of many."""
        count = len(self.members)
        if count < 2:
            return
        least_gap *= 1 if count >= _BROAD else _NARROW_WIDENING
        order, most = np.argsort(self.values, kind="stable"), max(count // _MINORITY, 1)
        gaps = self.values[order[1:]] / self.values[order[:-1]]
        giants, dwarfs = int(gaps[::-1][:most].argmax()) + 1, int(gaps[:most].argmax()) + 1
        if gaps[-giants] >= least_gap:
            yield Outliers(np.sort(self.members[order[-giants:]]), float(gaps[-giants]))
        if count > 2 and gaps[dwarfs - 1] >= least_gap * _TAIL_WIDENING:
            yield Outliers(np.sort(self.members[order[:dwarfs]]), float(1 / gaps[dwarfs - 1]))


class Suspect(NamedTuple):
    """A quantity that looks wrong from one day on."""

    check: Check
    day: int
    security: int
    ratio: float
    """The quantity over the one that is likely right."""
    certainty: Certainty
    message: str


def fold(ratio: float) -> float:
    """By what factor a ratio departs from 1, in either direction."""
    return max(ratio, 1 / ratio)


def departs(ratios: Floats, factor: float) -> Flags:
    """Whether each ratio's `fold` reaches the factor. NaN does not."""
    return (ratios >= factor) | (ratios * factor <= 1)


def certainty_of_jump(ratio: float) -> Certainty:
    if fold(ratio) >= WRONG_UNIT:
        return Certainty.LIKELY
    return Certainty.POSSIBLE if fold(ratio) >= _RARE_JUMP else Certainty.DOUBTFUL


def by_fault(suspects: Sequence[Suspect]) -> Iterator[list[Suspect]]:
    """Groups the suspects by fault: several that are off alike on one day come from one delivery."""

    def kind(suspect: Suspect) -> tuple[int, str, bool, int]:
        return suspect.day, suspect.check.name, suspect.ratio > 1, round(log10(suspect.ratio))

    for _, group in groupby(sorted(suspects, key=lambda suspect: (kind(suspect), suspect.security)), kind):
        alike = list(group)
        yield from [alike] if len(alike) >= _ONE_DELIVERY else ([one] for one in alike)


def weighed(data: CheckData, index: Positions, fault: Sequence[Suspect]) -> Finding:
    """The finding of one fault, with the weight that it misplaces in one index."""
    first, *others = fault
    weights = Weights.at_open(data, index, first.day)
    effect = weights.misplaced(np.array([one.security for one in fault]), np.array([one.ratio for one in fault]))
    is_ordinary = len(weights.members) <= FEW_MEMBERS and max(fold(one.ratio) for one in fault) < WRONG_UNIT
    certainty = Certainty.DOUBTFUL if is_ordinary else min((one.certainty for one in fault), key=list(Certainty).index)
    names = [data.security_id(one.security) for one in others]
    likewise = f"; likewise {listed(names, NAMES_SHOWN)}" if others else ""
    subject, effects = data.security_id(first.security), {index.index.id: effect}
    return Finding(first.check, data.day(first.day), subject, first.message + likewise, effects, certainty)
