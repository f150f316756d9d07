"""The time from a security's deletion until it has traded again, during which no index can hold it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

from stoxx_assets.reviews.between.change import Change
from stoxx_assets.reviews.between.security_history import SecurityHistory
from stoxx_assets.reviews.between.timetable import Timetable
from stoxx_assets.reviews.between.trade_days import TradeDays


class Absence(NamedTuple):
    """The days from one deletion of a security until an index can hold it again."""

    since: date
    back_on: date
    """The first day on which an index can hold it again, or `date.max`."""
    deletion: Change | None
    """The change that deletes it, or None if a row of `corporate_actions` does."""

    def holds(self, day: date) -> bool:
        return self.since <= day < self.back_on


def day_of_return(security_id: str, deleted_on: date, trades: TradeDays, timetable: Timetable) -> date:
    """The first day on which an index can hold a deleted stock: that after its first new close, or `date.max`."""
    traded_on = trades.first(security_id, deleted_on)
    return date.max if traded_on == date.max else timetable.shift(traded_on, 1)


def absences_of(
    security_id: str, stated: Sequence[date], derived: Sequence[Change], trades: TradeDays, timetable: Timetable
) -> list[Absence]:
    """A security's absences. The earliest deletion counts, a stated one wins a tie, and the next needs a new trade."""
    ordered = sorted(derived, key=lambda deletion: (deletion.known, deletion.section))
    deletions = [*((day, None) for day in stated), *((deletion.effective, deletion) for deletion in ordered)]
    absences: list[Absence] = []
    for since, deletion in sorted(deletions, key=lambda pair: pair[0]):
        if not absences or since >= absences[-1].back_on:
            absences.append(Absence(since, day_of_return(security_id, since, trades, timetable), deletion))
    return absences


def missed_changes(missed: Sequence[Change], absence: Absence, history: SecurityHistory) -> Iterator[Change]:
    """What becomes of the changes due in an absence: the last figures and sector wait for its end, the rest lapses."""
    latest = {change.kind: change for change in sorted(missed, key=lambda change: change.effective)}
    for change in missed:
        reason = f"it was due on {change.effective}, but the security is deleted from {absence.since}"
        security_id, back_on = change.fact["security_id"], absence.back_on
        can_wait = back_on < date.max and change.kind in ("shares", "sector") and latest[change.kind] is change
        stated = history.stated.get(security_id, ()) if change.shares else ()
        if can_wait and not any(change.effective < count.effective <= back_on for count in stated):
            shares = change.shares and history.carried(security_id, change.shares, change.effective, back_on)
            yield replace(change, effective=back_on, shares=shares).noting(f"{reason}, until it has traded again")
        else:
            yield change.dropped(reason)
