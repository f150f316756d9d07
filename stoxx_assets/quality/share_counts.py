"""Share counts and free floats that jump, and counts that have a split in them twice or not at all.

They belong to the security, so each is judged once, whichever indices hold it.
"""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from math import prod
from typing import NamedTuple

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import dated_keys, dates, floats
from stoxx_assets.engine.market import HAS_RIGHTS_LINE
from stoxx_assets.quality.holding_changes import MEMORY, HoldingChanges, Rescalings, figure, is_alike, split_wording
from stoxx_assets.quality.observation import EVENTS_LOOK_BACK, Observation
from stoxx_assets.quality.weights import WRONG_UNIT, Suspect, certainty_of_jump, departs, fold
from stoxx_assets.tables.check import Certainty
from stoxx_assets.tables.quantity_checks import COUNT_JUMP, SPLIT_IN_COUNT

_NAMES = {"shares": "share count", "free_float": "free float"}
# Counts are restated quarterly, so a split is near a row if it is within one such round.
_NEAR_A_SPLIT = timedelta(days=100)
# An issue of shares can happen to match a smaller one.
_PLAIN_SPLIT = 2
_BACK_TO_NORMAL = 1.25


class _Step(NamedTuple):
    """What a row makes of a figure that the actions have carried forward."""

    column: str
    dated: date
    carried: float
    stated: float

    @property
    def ratio(self) -> float:
        return self.stated / self.carried

    def undoes(self, other: "_Step") -> bool:
        return fold(self.ratio * other.ratio) < min(_BACK_TO_NORMAL, fold(other.ratio) ** 0.25)

    def __str__(self) -> str:
        return f"its {_NAMES[self.column]} goes from {figure(self.carried)} to {figure(self.stated)}"


def suspect_counts(seen: Observation, indices: Sequence[HoldingChanges], actions: Rescalings) -> list[Suspect]:
    """`indices` are those weighted by market cap."""
    if not any(len(changes.day) for changes in indices):
        return []
    judge = _Judge(seen, actions)
    changed: dict[tuple[int, int], list[_Step]] = {}
    entries = []
    for changes in indices:
        changed.update(judge.large_changes(changes))
        enters = changes.enters & judge.may_have_jumped[changes.security]
        entries.append(seen.prices.cell(changes.security[enters], changes.day[enters]))
    security, day = np.divmod(np.unique(np.concatenate(entries)), len(seen.days))
    # A stock that another index already holds has had its finding there.
    is_known = np.any([(day > one.positions.base_day) & one.positions.holds(security, day - 1) for one in indices], 0)
    entering = zip(security[~is_known].tolist(), day[~is_known].tolist(), strict=True)
    suspects = [judge.of_change(*cell, steps) for cell, steps in changed.items()]
    suspects += [judge.of_entry(*cell) for cell in entering]
    return [suspect for suspect in suspects if suspect]


class _Judge:
    """Holds a change against the security's earlier rows and actions."""

    def __init__(self, seen: Observation, actions: Rescalings) -> None:
        self.seen, self.actions = seen, actions
        self.least_jump, self.least_split = map(seen.settings.threshold, (COUNT_JUMP, SPLIT_IN_COUNT))
        self.market = seen.market.on(seen.indices[0].index.calendar_key)
        rows = self.market.shares
        security = self.market.places.find(rows["security_id"])
        order = np.argsort(dated_keys(security, dates(rows, "effective_date")), kind="stable")
        order = order[security[order] >= 0]
        self.security, self.dated = security[order], dates(rows, "effective_date")[order]
        self.stated = {column: floats(rows, column)[order] for column in _NAMES}

        self.may_have_jumped = np.zeros(self.market.securities.height, dtype=bool)
        """Whether a security has an action, or a row far from the one before. The rest need no closer look."""
        self.may_have_jumped[self.actions.security] = True
        follows_a_row = (np.diff(self.security) == 0) & (self.dated[1:] > np.datetime64(seen.day(0) - MEMORY))
        for values in self.stated.values():
            is_far = departs(values[1:] / values[:-1], min(self.least_split, self.least_jump))
            self.may_have_jumped[self.security[1:][is_far & follows_a_row]] = True

    def large_changes(self, changes: HoldingChanges) -> Iterator[tuple[tuple[int, int], list[_Step]]]:
        """The securities and days with a split, or with a change that could be one or a jump."""
        split = self.actions.on(changes.security, changes.day)
        (shares, new_shares), (free_float, new_free_float) = map(changes.figures, _NAMES)
        shares = shares * split
        is_large = departs(new_shares / shares, min(self.least_split, self.least_jump))
        is_large |= departs(new_free_float / free_float, self.least_jump) | departs(split, self.least_split)
        for row in np.flatnonzero(is_large & np.isfinite(shares + new_shares + free_float + new_free_float)):
            today = self.seen.day(changes.day[row])
            steps = [
                _Step("shares", today, shares[row], new_shares[row]),
                _Step("free_float", today, free_float[row], new_free_float[row]),
            ]
            yield (int(changes.security[row]), int(changes.day[row])), steps

    def of_change(self, security: int, day: int, steps: Sequence[_Step]) -> Suspect | None:
        shares, free_float = steps
        # New shares for a strategic holder lower the free float, and leave the quantity much as it was.
        if fold(free_float.ratio) >= self.least_split and fold(shares.ratio * free_float.ratio) < self.least_split:
            return None
        for step in sorted(steps, key=lambda step: -fold(step.ratio)):
            earlier = self._standing(step.column, security, day, self.seen.day(day - 1))
            if earlier and step.undoes(earlier):
                continue
            if suspect := self._of_step(step, security, day) or self._split_ahead(step, earlier, security, day):
                return suspect
        return None

    def of_entry(self, security: int, day: int) -> Suspect | None:
        """A jump from before a stock joins does its damage from then on."""
        for column in _NAMES:
            step = self._standing(column, security, day, self.seen.day(day))
            if step and (suspect := self._of_step(step, security, day)):
                return suspect._replace(message=f"on {step.dated} {suspect.message}")
        return None

    def _of_step(self, step: _Step, security: int, day: int) -> Suspect | None:
        if step.column == "shares" and (split := self.actions.split_like(step.ratio, security, day)):
            is_plain = abs(step.dated - split.ex_date) <= _NEAR_A_SPLIT and fold(split.ratio) >= _PLAIN_SPLIT
            certainty = Certainty.LIKELY if is_plain or fold(step.ratio) >= WRONG_UNIT else Certainty.POSSIBLE
            message = f"{step}, {split_wording(step.ratio, split)}"
            return Suspect(SPLIT_IN_COUNT, day, security, step.ratio, certainty, message)
        if fold(step.ratio) < self.least_jump:
            return None
        if step.column == "shares":
            message = f"{step} without an action: check its unit"
            suspect = Suspect(COUNT_JUMP, day, security, step.ratio, certainty_of_jump(step.ratio), message)
            return None if self._is_subscribed(step, security) else suspect
        taken_over = self.market.scheduled_changes.filter(
            fact="takeovers", security_id=self.seen.security_id(security), effective_date=step.dated
        )
        # Takeovers and placements do this, and a home need not list them.
        certainty = Certainty.POSSIBLE if fold(step.ratio) >= WRONG_UNIT else Certainty.DOUBTFUL
        return None if taken_over.height else Suspect(COUNT_JUMP, day, security, step.ratio, certainty, str(step))

    def _is_subscribed(self, step: _Step, security: int) -> bool:
        """Rights with a line of their own leave the count to a later row, which adds up to all the new shares."""
        is_recent = pl.col("ex_date").is_between(step.dated - MEMORY, step.dated)
        own = self.market.corporate_actions.filter(is_recent, security_id=self.seen.security_id(security))
        rights = own.filter(HAS_RIGHTS_LINE)
        most = np.prod(1 + floats(rights, "received") / floats(rights, "held"))
        return bool(rights.height and 1 < step.ratio <= most * _BACK_TO_NORMAL)

    def _split_ahead(self, step: _Step, earlier: _Step | None, security: int, day: int) -> Suspect | None:
        """Today's split multiplies a count that a row had already raised by it, too little to be a jump."""
        if not earlier or step.column != "shares" or fold(earlier.ratio) >= self.least_jump:
            return None
        split = float(self.actions.on(np.array([security]), np.array([day]))[0])
        if split == 1 or not is_alike(earlier.ratio, split) or step.dated - earlier.dated > _NEAR_A_SPLIT:
            return None
        message = (
            f"its share count of {figure(step.stated)} seems to have the day's action in it twice: "
            f"on {earlier.dated} {earlier} already"
        )
        return Suspect(SPLIT_IN_COUNT, day, security, split, Certainty.POSSIBLE, message)

    def _standing(self, column: str, security: int, day: int, last: date) -> _Step | None:
        """The suspect step up to `last` that no later row has undone. The row that undoes it is no second fault."""
        standing = None
        for step in self._steps(column, security, day, last):
            if standing and step.undoes(standing):
                standing = None
            elif fold(step.ratio) >= self.least_jump or (
                column == "shares" and self.actions.split_like(step.ratio, security, day)
            ):
                standing = step
        return standing

    def _steps(self, column: str, security: int, day: int, last: date) -> Iterator[_Step]:
        """Those of the year before the day."""
        own, today = slice(*np.searchsorted(self.security, [security, security + 1])), self.seen.day(day)
        dated, stated = self.dated[own].tolist(), self.stated[column][own].tolist()
        actions = self.actions.up_to(security, day) if column == "shares" else []
        for row in range(1, len(dated)):
            if today - MEMORY < dated[row] <= last:
                if column == "shares" and self._has_action(security, dated[row - 1], today - EVENTS_LOOK_BACK):
                    continue
                ratio = prod(action.ratio for action in actions if dated[row - 1] < action.ex_date <= dated[row])
                yield _Step(column, dated[row], stated[row - 1] * ratio, stated[row])

    def _has_action(self, security: int, after: date, last: date) -> bool:
        """The ratio of an action that long ago is not at hand."""
        if after >= last:
            return False
        is_between = pl.col("ex_date").is_between(after, last, closed="right")
        return self.market.corporate_actions.filter(is_between, security_id=self.seen.security_id(security)).height > 0
