"""When a new supersector applies (8.5)."""

from collections.abc import Iterator, Sequence

from stoxx_assets.reviews.between.change import Change, Fact
from stoxx_assets.reviews.between.timetable import NOTICE, Timetable


def sector_changes(facts: Sequence[Fact], timetable: Timetable) -> Iterator[Change]:
    """The dated changes that follow from one security's sector facts, given oldest first."""
    changes = [_dated(fact, timetable) for fact in facts]
    for place, change in enumerate(changes):
        if any(later.effective <= change.effective for later in changes[place + 1 :]):
            yield change.dropped(f"it was due on {change.effective}, but a more recent sector prevails")
        else:
            yield change


def _dated(fact: Fact, timetable: Timetable) -> Change:
    known = fact["known_date"]
    if fact["cause"] == "corporate_action":
        rule, effective = f"a corporate action is the cause; {NOTICE}", timetable.after_notice(known)
    else:
        review = next(review for review in timetable.reviews_after(known) if known <= review.cut_off)
        rule = f"revenue is the cause; it waits for the review with the cut-off {review.cut_off}"
        effective = review.effective
    return Change(fact, "8.5", rule, "sector", effective, supersector=fact["supersector"])
