"""Deletions for bankruptcy (8.6.3), delisting and the loss of China Connect eligibility (8.6.4)."""

from stoxx_assets.reviews.between.change import Change, Fact
from stoxx_assets.reviews.between.timetable import NOTICE, Timetable


def bankruptcy(fact: Fact, timetable: Timetable) -> Change:
    effective = timetable.after_notice(fact["known_date"])
    return Change(fact, "8.6.3", f"it has filed for bankruptcy; {NOTICE}", "deletion", effective)


def delisting(fact: Fact, timetable: Timetable) -> Change:
    earliest = timetable.after_notice(fact["known_date"])
    if fact["event_date"] and fact["event_date"] > earliest:
        effective = timetable.shift(fact["event_date"], 0)
        return Change(fact, "8.6.4", "it leaves at its last close before the delisting", "deletion", effective)
    return Change(fact, "8.6.4", f"it is delisted; {NOTICE}", "deletion", earliest)


def china_connect(fact: Fact, timetable: Timetable) -> Change:
    known, cause = fact["known_date"], "it is no longer eligible for China Connect"
    earliest, review = timetable.after_notice(known), timetable.next_review(known)
    if review.cut_off < known and earliest <= review.effective <= fact["event_date"]:
        rule = f"{cause} from {fact['event_date']}; known in time for the published review, and not due before it"
        return Change(fact, "8.6.4", rule, "deletion", review.effective)
    return Change(fact, "8.6.4", f"{cause}; {NOTICE}", "deletion", earliest)


REMOVALS = {"bankruptcy": bankruptcy, "delisting": delisting, "china_connect": china_connect}
