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
from stoxx_assets.quality.check_data import EVENTS_LOOK_BACK, CheckData
from stoxx_assets.quality.holding_changes import MEMORY, HoldingChanges, Rescalings, figure, is_alike, split_wording
from stoxx_assets.quality.weights import WRONG_UNIT, Suspect, certainty_of_jump, departs, fold
from stoxx_assets.tables.check import Certainty
from stoxx_assets.tables.quantity_checks import COUNT_JUMP, SPLIT_IN_COUNT

_NAMES = {"shares": "share count", "free_float": "free float"}
# Counts are restated quarterly, so a split is near a row if it is within one such round.
_NEAR_A_SPLIT = timedelta(days=100)
# An issue of shares can happen to match a smaller one.
_PLAIN_SPLIT = 2
_BACK_TO_NORMAL = 1.25


class _Revision(NamedTuple):
    """What a row makes of a figure that the actions have carried forward."""

    column: str
    dated: date
    carried: float
    stated: float

    @property
    def ratio(self) -> float:
        return self.stated / self.carried

    def undoes(self, other: "_Revision") -> bool:
        return fold(self.ratio * other.ratio) < min(_BACK_TO_NORMAL, fold(other.ratio) ** 0.25)

    def __str__(self) -> str:
        return f"its {_NAMES[self.column]} goes from {figure(self.carried)} to {figure(self.stated)}"


def suspect_counts(data: CheckData, indices: Sequence[HoldingChanges], actions: Rescalings) -> list[Suspect]:
    """The share counts and free floats that look wrong in `indices`, which are those weighted by market cap."""
    if not any(len(changes.day) for changes in indices):
        return []
    check = _CountCheck(data, actions)
    changed: dict[tuple[int, int], list[_Revision]] = {}
    entries = []
    for changes in indices:
        changed.update(check.large_changes(changes))
        enters = changes.enters & check.may_have_jumped[changes.security]
        entries.append(data.prices.cell(changes.security[enters], changes.day[enters]))
    security, day = np.divmod(np.unique(np.concatenate(entries)), len(data.days))
    # A stock that another index already holds has had its finding there.
    is_known = np.any([(day > one.positions.base_day) & one.positions.holds(security, day - 1) for one in indices], 0)
    entering = zip(security[~is_known].tolist(), day[~is_known].tolist(), strict=True)
    suspects = [check.of_change(*cell, revisions) for cell, revisions in changed.items()]
    suspects += [check.of_entry(*cell) for cell in entering]
    return [suspect for suspect in suspects if suspect]


class _CountCheck:
    """Holds a change against the security's earlier rows and actions."""

    def __init__(self, data: CheckData, actions: Rescalings) -> None:
        self.data, self.actions = data, actions
        self.least_jump, self.least_split = map(data.settings.threshold, (COUNT_JUMP, SPLIT_IN_COUNT))
        self.market = data.market.on(data.indices[0].index.calendar_key)
        rows = self.market.shares
        security = self.market.places.find(rows["security_id"])
        order = np.argsort(dated_keys(security, dates(rows, "effective_date")), kind="stable")
        order = order[security[order] >= 0]
        self.security, self.dated = security[order], dates(rows, "effective_date")[order]
        self.stated = {column: floats(rows, column)[order] for column in _NAMES}

        self.may_have_jumped = np.zeros(self.market.securities.height, dtype=bool)
        """Whether a security has an action, or a row far from the one before. The rest need no closer look."""
        self.may_have_jumped[self.actions.security] = True
        follows_a_row = (np.diff(self.security) == 0) & (self.dated[1:] > np.datetime64(data.day(0) - MEMORY))
        for values in self.stated.values():
            is_far = departs(values[1:] / values[:-1], min(self.least_split, self.least_jump))
            self.may_have_jumped[self.security[1:][is_far & follows_a_row]] = True

    def large_changes(self, changes: HoldingChanges) -> Iterator[tuple[tuple[int, int], list[_Revision]]]:
        """The securities and days with a split, or with a change that could be one or a jump."""
        split = self.actions.on(changes.security, changes.day)
        (shares, new_shares), (free_float, new_free_float) = map(changes.figures, _NAMES)
        shares = shares * split
        is_large = departs(new_shares / shares, min(self.least_split, self.least_jump))
        is_large |= departs(new_free_float / free_float, self.least_jump) | departs(split, self.least_split)
        for row in np.flatnonzero(is_large & np.isfinite(shares + new_shares + free_float + new_free_float)):
            today = self.data.day(changes.day[row])
            revisions = [
                _Revision("shares", today, shares[row], new_shares[row]),
                _Revision("free_float", today, free_float[row], new_free_float[row]),
            ]
            yield (int(changes.security[row]), int(changes.day[row])), revisions

    def of_change(self, security: int, day: int, revisions: Sequence[_Revision]) -> Suspect | None:
        shares, free_float = revisions
        # New shares for a strategic holder lower the free float, and leave the quantity much as it was.
        if fold(free_float.ratio) >= self.least_split and fold(shares.ratio * free_float.ratio) < self.least_split:
            return None
        for revision in sorted(revisions, key=lambda revision: -fold(revision.ratio)):
            earlier = self._unreversed(revision.column, security, day, self.data.day(day - 1))
            if earlier and revision.undoes(earlier):
                continue
            suspect = self._of_revision(revision, security, day) or self._split_ahead(revision, earlier, security, day)
            if suspect:
                return suspect
        return None

    def of_entry(self, security: int, day: int) -> Suspect | None:
        """A stock's jump from before it joins, which does its damage from then on."""
        for column in _NAMES:
            revision = self._unreversed(column, security, day, self.data.day(day))
            if revision and (suspect := self._of_revision(revision, security, day)):
                return suspect._replace(message=f"on {revision.dated} {suspect.message}")
        return None

    def _of_revision(self, revision: _Revision, security: int, day: int) -> Suspect | None:
        if revision.column == "shares" and (split := self.actions.split_like(revision.ratio, security, day)):
            is_plain = abs(revision.dated - split.ex_date) <= _NEAR_A_SPLIT and fold(split.ratio) >= _PLAIN_SPLIT
            certainty = Certainty.LIKELY if is_plain or fold(revision.ratio) >= WRONG_UNIT else Certainty.POSSIBLE
            message = f"{revision}, {split_wording(revision.ratio, split)}"
            return Suspect(SPLIT_IN_COUNT, day, security, revision.ratio, certainty, message)
        if fold(revision.ratio) < self.least_jump:
            return None
        if revision.column == "shares":
            message = f"{revision} without an action: check its unit"
            suspect = Suspect(COUNT_JUMP, day, security, revision.ratio, certainty_of_jump(revision.ratio), message)
            return None if self._is_subscribed(revision, security) else suspect
        taken_over = self.market.scheduled_changes.filter(
            fact="takeovers", security_id=self.data.security_id(security), effective_date=revision.dated
        )
        # Takeovers and placements do this, and a home need not list them.
        certainty = Certainty.POSSIBLE if fold(revision.ratio) >= WRONG_UNIT else Certainty.DOUBTFUL
        suspect = Suspect(COUNT_JUMP, day, security, revision.ratio, certainty, str(revision))
        return None if taken_over.height else suspect

    def _is_subscribed(self, revision: _Revision, security: int) -> bool:
        """Rights with a line of their own leave the count to a later row, which adds up to all the new shares."""
        is_recent = pl.col("ex_date").is_between(revision.dated - MEMORY, revision.dated)
        own = self.market.corporate_actions.filter(is_recent, security_id=self.data.security_id(security))
        rights = own.filter(HAS_RIGHTS_LINE)
        most = np.prod(1 + floats(rights, "received") / floats(rights, "held"))
        return bool(rights.height and 1 < revision.ratio <= most * _BACK_TO_NORMAL)

    def _split_ahead(self, revision: _Revision, earlier: _Revision | None, security: int, day: int) -> Suspect | None:
        """Today's split multiplies a count that a row had already raised by it, too little to be a jump."""
        if not earlier or revision.column != "shares" or fold(earlier.ratio) >= self.least_jump:
            return None
        split = float(self.actions.on(np.array([security]), np.array([day]))[0])
        if split == 1 or not is_alike(earlier.ratio, split) or revision.dated - earlier.dated > _NEAR_A_SPLIT:
            return None
        message = (
            f"its share count of {figure(revision.stated)} seems to have the day's action in it twice: "
            f"on {earlier.dated} {earlier} already"
        )
        return Suspect(SPLIT_IN_COUNT, day, security, split, Certainty.POSSIBLE, message)

    def _unreversed(self, column: str, security: int, day: int, last: date) -> _Revision | None:
        """The suspect revision up to `last` that no later row has undone. The row that undoes it is no second fault."""
        unreversed = None
        for revision in self._revisions(column, security, day, last):
            if unreversed and revision.undoes(unreversed):
                unreversed = None
            elif fold(revision.ratio) >= self.least_jump or (
                column == "shares" and self.actions.split_like(revision.ratio, security, day)
            ):
                unreversed = revision
        return unreversed

    def _revisions(self, column: str, security: int, day: int, last: date) -> Iterator[_Revision]:
        """A figure's revisions in the year before the day."""
        own, today = slice(*np.searchsorted(self.security, [security, security + 1])), self.data.day(day)
        dated, stated = self.dated[own].tolist(), self.stated[column][own].tolist()
        actions = self.actions.up_to(security, day) if column == "shares" else []
        for row in range(1, len(dated)):
            if today - MEMORY < dated[row] <= last:
                if column == "shares" and self._has_action(security, dated[row - 1], today - EVENTS_LOOK_BACK):
                    continue
                ratio = prod(action.ratio for action in actions if dated[row - 1] < action.ex_date <= dated[row])
                yield _Revision(column, dated[row], stated[row - 1] * ratio, stated[row])

    def _has_action(self, security: int, after: date, last: date) -> bool:
        """Whether the security has an action between two days, too long ago for its ratio to be at hand."""
        if after >= last:
            return False
        is_between = pl.col("ex_date").is_between(after, last, closed="right")
        return self.market.corporate_actions.filter(is_between, security_id=self.data.security_id(security)).height > 0
