"""When a suspension ends in a deletion (8.6.2)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise

from stoxx_assets.errors import Problem
from stoxx_assets.reviews.between.change import Change, Fact, contradiction
from stoxx_assets.reviews.between.security_history import SecurityHistory
from stoxx_assets.reviews.between.timetable import NOTICE, Timetable

SECTION = "8.6.2"
SUSPENDED_DAYS = 10

TUESDAY_TO_FRIDAY = timedelta(days=3)
_FRIDAY_TO_WEDNESDAY = timedelta(days=5)


def suspension_changes(
    facts: Sequence[Fact], history: SecurityHistory, timetable: Timetable, problems: list[Problem]
) -> Iterator[Change]:
    """What follows from a security's suspensions, oldest first. A later fact with the same first day replaces one."""
    problems += _overlaps(facts, history)
    for place, fact in enumerate(facts):
        updates = (later["known_date"] for later in facts[place + 1 :] if later["event_date"] == fact["event_date"])
        replaced_on = next(updates, date.max)
        # Only prices can show that a suspension has lasted, so nothing is decided beyond them.
        until = min(replaced_on - timedelta(days=1), history.last_day)
        deletions = [
            deletion
            for day, deletion in (*_on_tenth_day(fact, timetable), *_in_review_week(fact, timetable, until))
            if day <= until and not fact["corporate_event"] and _lasts(fact, day, history)
        ]
        stays = Change(fact, SECTION, _why_it_stays(fact, replaced_on, history))
        since = timetable.shift(max(fact["event_date"], fact["known_date"]), 0)
        if (fact["corporate_event"] or fact["resumption_date"]) and _lasts(fact, since, history):
            # This row stands even if a deletion follows: the lists made before that must not change.
            yield replace(stays, kind="kept", effective=since)
        elif not deletions:
            yield stays
        if deletions:
            yield min(deletions, key=lambda deletion: deletion.effective)


def _on_tenth_day(fact: Fact, timetable: Timetable) -> Iterator[tuple[date, Change]]:
    if fact["resumption_date"] is None:
        day = max(timetable.shift(fact["event_date"], SUSPENDED_DAYS - 1), fact["known_date"])
        rule = f"suspended for 10 trading days by {day}, with no date to resume; {NOTICE}"
        yield day, Change(fact, SECTION, rule, "deletion", timetable.after_notice(day))


def _in_review_week(fact: Fact, timetable: Timetable, until: date) -> Iterator[tuple[date, Change]]:
    since, resumption = max(fact["event_date"], fact["known_date"]), fact["resumption_date"]
    for review in timetable.reviews_after(since):
        tuesday, wednesday = review.third_friday - TUESDAY_TO_FRIDAY, review.third_friday + _FRIDAY_TO_WEDNESDAY
        if tuesday > until:
            return
        if since <= tuesday and (resumption is None or resumption > wednesday):
            resumes = f"resumes only after {wednesday}" if resumption else "has no date to resume"
            rule = f"suspended on {tuesday}, the Tuesday of the review week, and {resumes}"
            yield tuesday, Change(fact, SECTION, rule, "deletion", review.effective)


def _lasts(fact: Fact, day: date, history: SecurityHistory) -> bool:
    """Whether a suspension still lasts on the day. A close on the first day may be from before the halt."""
    return bool(history.trades.last(fact["security_id"], day) <= fact["event_date"])


def _why_it_stays(fact: Fact, replaced_on: date, history: SecurityHistory) -> str:
    if fact["corporate_event"]:
        return "it stays, as a corporate event is the cause of the suspension"
    if fact["resumption_date"]:
        return f"it stays, as trading is announced to resume on {fact['resumption_date']}"
    if not _lasts(fact, min(replaced_on, history.last_day), history):
        return "it traded again before a deletion was due"
    if replaced_on < date.max:
        return f"the news of {replaced_on} came before a deletion was due"
    return "it has not yet been suspended for 10 trading days, or on the Tuesday of a review week"


def _overlaps(facts: Sequence[Fact], history: SecurityHistory) -> list[Problem]:
    latest = {fact["event_date"]: fact for fact in facts}
    return [
        contradiction(
            latest[second],
            f"a suspension starts on {second}, but the one from {first} has not ended. An update keeps the event_date",
        )
        for first, second in pairwise(sorted(latest))
        if second <= history.last_day
        and latest[first]["resumption_date"] is None
        and _lasts(latest[first], second, history)
    ]
