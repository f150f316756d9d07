"""When reported shares and free floats take effect (8.2), those after a tender offer among them (8.3.1)."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from itertools import groupby
from typing import NamedTuple

from stoxx_assets.errors import Problem
from stoxx_assets.reviews.between.change import Change, Fact, contradiction, without_noise
from stoxx_assets.reviews.between.security_history import SecurityHistory, StatedCount
from stoxx_assets.reviews.between.timetable import NOTICE, Timetable

SHARES_THRESHOLD = 0.10
FREE_FLOAT_THRESHOLD = 0.05
FLOATING_SHARES_THRESHOLD = 0.10
LEAST_FREE_FLOAT = 0.0001


class _Figure(NamedTuple):
    """A share count or a free float as of a day. Figures compare by how recent they are."""

    as_of: date
    is_reported: bool
    """A report is more recent than a `shares` row of its day, which applies from the open."""
    value: float


class Counts:
    """One security's share count and free float. Give it the facts in the order in which they became known."""

    def __init__(
        self, security_id: str, history: SecurityHistory, timetable: Timetable, problems: list[Problem]
    ) -> None:
        self._id, self._history, self._timetable, self._problems = security_id, history, timetable, problems
        self._stated = sorted(history.stated.get(security_id, ()), key=lambda count: count.effective)
        self._stated_so_far = 0
        self._shares: _Figure | None = None
        self._free_float: _Figure | None = None
        self._changes: list[Change] = []

    def known_free_float(self, day: date) -> float | None:
        """The latest free float, whether or not indices apply it yet."""
        self._catch_up(day)
        return self._free_float.value if self._free_float else None

    def report(self, fact: Fact) -> None:
        known, shares, free_float = fact["known_date"], fact["shares"], fact["free_float"]
        self._catch_up(known)
        if self._shares and self._free_float:
            shares_before = self._history.carried(self._id, self._shares.value, self._shares.as_of, known)
            self._schedule_report(fact, shares_before, self._free_float.value)
        elif shares and free_float:
            rule = "the security's first figures apply at once"
            self._changes.append(
                Change(fact, "8.2", rule, "shares", self._timetable.shift(known, 0), shares, free_float)
            )
        else:
            self._problems.append(contradiction(fact, "its first report needs both shares and free_float"))
            return
        if shares:
            self._shares = _Figure(known, True, shares)
        if free_float:
            self._free_float = _Figure(known, True, free_float)

    def tender(self, fact: Fact, free_float: float, cause: str) -> None:
        """Schedules an offer's free float. Its move is from what indices will apply by then, so periods add up."""
        known, free_float = fact["known_date"], max(free_float, LEAST_FREE_FLOAT)
        move = without_noise(free_float - self._applied_free_float(known))
        described = f"{cause} moves the free float by {move * 100:+.2f} points"
        change = Change(fact, "8.3.1", described, "shares", free_float=free_float)
        if abs(move) >= FREE_FLOAT_THRESHOLD:
            self._changes.append(self._with_notice(change.noting("that is 5 or more"), "8.3.1.1"))
        else:
            self._changes.append(self._at_review(change.noting("that is less than 5")))
        self._free_float = _Figure(known, True, free_float)

    def changes(self) -> Iterator[Change]:
        """The changes, each with both figures as of its effective date. No figure displaces a more recent one."""
        shares = free_float = _Figure(date.min, False, 0.0)
        stated = list(reversed(self._stated))
        ordered = sorted(self._changes, key=lambda change: change.effective)
        for effective, group in groupby(ordered, key=lambda change: change.effective):
            while stated and stated[-1].effective <= effective:
                shares, free_float = _figures(stated.pop())
            is_stated = shares.as_of == effective and not shares.is_reported
            due, shares_from, free_float_from = list(group), None, None
            for change in () if is_stated else due:
                if change.shares and change.known >= shares.as_of:
                    shares, shares_from = _Figure(change.known, True, change.shares), change
                if change.free_float and change.known >= free_float.as_of:
                    free_float, free_float_from = _Figure(change.known, True, change.free_float), change
            count = self._history.carried(self._id, shares.value, shares.as_of, effective)
            for change in due:
                if change is not shares_from and change is not free_float_from:
                    winner = "a row of shares" if is_stated else "a more recent figure"
                    yield change.dropped(f"it was due on {effective}, but {winner} prevails")
                elif count > 0:
                    yield replace(change, shares=count, free_float=free_float.value)
                else:
                    cause = f"a self-tender up to {effective} buys back more shares than there are"
                    self._problems.append(contradiction(change.fact, cause))

    def _schedule_report(self, fact: Fact, shares_before: float, free_float_before: float) -> None:
        shares, free_float = fact["shares"], fact["free_float"]
        growth = (shares or shares_before) / shares_before
        move = without_noise((free_float or free_float_before) - free_float_before)
        floating_growth = growth * (free_float or free_float_before) / free_float_before
        change = Change(fact, "8.2", "", "shares", shares=shares, free_float=free_float)
        is_large_count = abs(without_noise(growth - 1)) > SHARES_THRESHOLD
        is_large_move = abs(move) > FREE_FLOAT_THRESHOLD
        is_large_product = abs(without_noise(floating_growth - 1)) > FLOATING_SHARES_THRESHOLD
        causes = {
            f"shares change by {growth - 1:+.2%}, more than 10%": is_large_count,
            f"the free float moves by {move * 100:+.2f} points, more than 5": is_large_move,
            f"free-float shares change by {floating_growth - 1:+.2%}, more than 10%": is_large_product,
        }
        urgent = replace(
            change,
            rule="; ".join(cause for cause, holds in causes.items() if holds),
            shares=shares if is_large_count or is_large_product else None,
            free_float=free_float if is_large_move or is_large_product else None,
        )
        if urgent.rule:
            self._changes.append(self._with_notice(urgent, "8.2.1"))
            change = replace(
                change,
                shares=None if urgent.shares or without_noise(growth - 1) == 0 else shares,
                free_float=None if urgent.free_float or move == 0 else free_float,
            )
        if change.shares or change.free_float:
            rule = "the report's other figure is within its threshold" if urgent.rule else "within all three thresholds"
            self._changes.append(self._at_review(replace(change, rule=rule)))

    def _with_notice(self, change: Change, review_week_section: str) -> Change:
        earliest = self._timetable.after_notice(change.known)
        effective = self._timetable.outside_review_week(earliest)
        if effective == earliest:
            return replace(change, effective=effective).noting(NOTICE)
        held_back = replace(change, effective=effective, section=review_week_section)
        return held_back.noting(f"{earliest} is in the review week, so it waits for the review")

    def _at_review(self, change: Change) -> Change:
        review = self._timetable.review_for_data(change.known)
        scheduled = replace(change, effective=review.effective, section="8.2")
        return scheduled.noting(f"it waits for the review with the data cut-off {self._timetable.data_cut_off(review)}")

    def _applied_free_float(self, known: date) -> float:
        until = self._timetable.outside_review_week(self._timetable.after_notice(known))
        figures = [_figures(count)[1] for count in self._stated[: self._stated_so_far]]
        due = (one for one in self._changes if one.effective <= until)
        figures += [_Figure(one.known, True, one.free_float) for one in due if one.free_float]
        return max(reversed(figures), key=lambda figure: figure[:2]).value

    def _catch_up(self, day: date) -> None:
        while self._stated_so_far < len(self._stated) and self._stated[self._stated_so_far].effective <= day:
            self._shares, self._free_float = _figures(self._stated[self._stated_so_far])
            self._stated_so_far += 1


def _figures(count: StatedCount) -> tuple[_Figure, _Figure]:
    return _Figure(count.effective, False, count.shares), _Figure(count.effective, False, count.free_float)
