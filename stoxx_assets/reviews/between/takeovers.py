"""What the news of a merger or takeover does to its target (8.3)."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta

from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import Problem
from stoxx_assets.reviews.between.change import Change, Fact, contradiction, without_noise
from stoxx_assets.reviews.between.counts import Counts
from stoxx_assets.reviews.between.timetable import NOTICE, Timetable
from stoxx_assets.reviews.between.trade_days import TradeDays

ACQUIRED_FOR_DELETION = 0.85
FREE_FLOAT_FOR_DELETION = 0.10
DAYS_AFTER_REVIEW = 2
"""A deletion this soon after a review is brought forward to it."""

ON_EXPECTED_COMPLETION = ("US", "CA")
ON_PENDING_COURT_HEARING = ("GB", "AU", "NZ", "HK")


def ground_for_deletion(fact: Fact, country: str, estimate: Callable[[Fact], float | None] | None = None) -> str | None:
    """Why a deal deletes its target (8.3.2), or None. `estimate` gives the free float left if the row states none."""
    status, acquired, free_float = fact["status"], fact["acquired"], fact["free_float"]
    awaits_court = country in ON_PENDING_COURT_HEARING and status == "court_pending"
    if status == "unconditional":
        conditions = "all conditions are met"
    elif (country in ON_EXPECTED_COMPLETION or awaits_court) and fact["completion_date"] and status != "cancelled":
        conditions = f"a target from {country} goes by the expected completion"
    else:
        return None
    if acquired is None and free_float is None:
        return f"{conditions}, and the deal is for all shares"
    if acquired is not None and acquired >= ACQUIRED_FOR_DELETION:
        return f"{conditions}, and {acquired:.2%} is acquired, which is 85% or more"
    free_float = estimate(fact) if estimate and free_float is None else free_float
    if free_float is not None and free_float < FREE_FLOAT_FOR_DELETION:
        return f"{conditions}, and the free float left is {free_float:.2%}, under 10%"
    return None


class Takeover:
    """The offers for one security. Give it the facts in the order in which they became known."""

    def __init__(
        self, country: str, counts: Counts, trades: TradeDays, timetable: Timetable, problems: list[Problem]
    ) -> None:
        self._country, self._counts, self._timetable, self._problems = country, counts, timetable, problems
        self._trades = trades
        self._status: str | None = None
        self._free_float_before: float | None = None
        """From before the open offer first lowered it."""
        self._deletion: Change | None = None
        self._others: list[Change] = []
        self._called_off: list[DateRange] = []

    def awaited(self) -> list[DateRange]:
        """The days on which a deletion had been announced and was still to come, even if it never came."""
        made = (change for change in self.changes() if change.kind == "deletion")
        return [*self._called_off, *(DateRange(one.known, self._timetable.shift(one.effective, -1)) for one in made)]

    def changes(self) -> list[Change]:
        """The offers' changes, apart from those of the free float, which `Counts` has."""
        return [*self._others, *([self._deletion] if self._deletion else [])]

    def add(self, fact: Fact) -> None:
        status, before = fact["status"], self._status
        if status == "cancelled" and before in (None, "cancelled", "unconditional"):
            state = "was already unconditional" if before == "unconditional" else "no earlier row has opened"
            self._problems.append(contradiction(fact, f"an offer is cancelled that {state}"))
            return
        self._status = status
        self._start_afresh(fact)
        self._reconsider_deletion(fact)
        if self._deletion:
            self._no_change(fact, "8.3.2", f"its deletion is already set for {self._deletion.effective}")
        elif status == "cancelled":
            self._cancel(fact)
        elif ground := ground_for_deletion(fact, self._country, self._remaining_free_float):
            self._deletion = self._dated(Change(fact, "8.3.2", ground, "deletion", successor_id=fact["successor_id"]))
        elif status == "pending":
            self._no_change(fact, "8.3.1", "shareholder approval or the minimum acceptance is outstanding")
        elif (remaining := self._remaining_free_float(fact)) is None:
            self._no_change(fact, "8.3.1", "no deletion is due, and there is no free float to adjust")
        else:
            self._free_float_before = self._free_float_before or self._counts.known_free_float(fact["known_date"])
            self._counts.tender(fact, remaining, "the offer's result")

    def _start_afresh(self, fact: Fact) -> None:
        """A target that has traded since its deletion may be in an index again, so the news of it counts again."""
        if self._deletion and self._trades.first(fact["security_id"], self._deletion.effective) < fact["known_date"]:
            self._others.append(self._deletion)
            self._deletion = self._free_float_before = None

    def _reconsider_deletion(self, fact: Fact) -> None:
        """Until it is made, a deletion can be called off, moved or given a successor. After that, it is final."""
        deletion = self._deletion
        if deletion is None or fact["known_date"] > self._timetable.shift(deletion.effective, -1):
            return
        completion = fact["completion_date"]
        is_news = completion != deletion.fact["completion_date"] and (completion or fact["status"] == "unconditional")
        is_postponed = completion is not None and completion >= deletion.effective
        has_time = self._timetable.after_notice(fact["known_date"]) < deletion.effective
        if fact["status"] == "cancelled" or (is_news and (is_postponed or has_time)):
            reason = f"the deletion due on {deletion.effective} gave way to the news of {fact['known_date']}"
            self._others.append(deletion.dropped(reason))
            self._called_off.append(DateRange(deletion.known, fact["known_date"] - timedelta(days=1)))
            self._deletion = None
        elif fact["successor_id"]:
            self._deletion = replace(deletion, successor_id=fact["successor_id"])

    def _cancel(self, fact: Fact) -> None:
        restored, self._free_float_before = fact["free_float"] or self._free_float_before, None
        if restored and self._counts.known_free_float(fact["known_date"]):
            self._counts.tender(fact, restored, "the return of the tendered shares")
        else:
            self._no_change(fact, "8.3.1", "the offer is cancelled, and had not changed the free float")

    def _remaining_free_float(self, fact: Fact) -> float | None:
        known = self._counts.known_free_float(fact["known_date"])
        if known is None or (fact["free_float"] is None and fact["acquired"] is None):
            return None
        stated: float | None = fact["free_float"]
        return min(self._free_float_before or known, without_noise(1 - fact["acquired"])) if stated is None else stated

    def _dated(self, deletion: Change) -> Change:
        timetable, completion = self._timetable, deletion.fact["completion_date"]
        earliest = timetable.after_notice(deletion.known)
        effective = timetable.calendar.next(completion) if completion else date.min
        if effective <= earliest:
            return replace(deletion, effective=earliest).noting(NOTICE)
        review = timetable.next_review(timetable.shift(effective, -DAYS_AFTER_REVIEW - 1))
        if earliest <= review.effective < effective:
            moved = replace(deletion, effective=review.effective, section="8.3.2.1")
            return moved.noting(f"{effective} is just after the review, so it leaves with the review")
        return replace(deletion, effective=effective).noting(f"it leaves after the completion on {completion}")

    def _no_change(self, fact: Fact, section: str, reason: str) -> None:
        self._others.append(Change(fact, section, reason))
