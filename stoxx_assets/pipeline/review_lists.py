"""The steps that publish what reviews rank and change, and when a review is waiting for them."""

from datetime import timedelta

from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.home import Home
from stoxx_assets.pipeline.levels import REVIEW_COMPOSITIONS_STEP
from stoxx_assets.pipeline.observer import Observer
from stoxx_assets.pipeline.reviews import calculate_changes, calculate_selection_lists
from stoxx_assets.pipeline.step import Cadence, Step
from stoxx_assets.pipeline.workbench import Workbench
from stoxx_assets.reviews.timetable import reviews_in
from stoxx_assets.store.database import Store
from stoxx_assets.store.progress import read_progress
from stoxx_assets.tables.reviews import REVIEW_CHANGES, SELECTION_LISTS

SELECTION_LISTS_STEP = Step(
    SELECTION_LISTS,
    calculate_selection_lists,
    upstream=(REVIEW_COMPOSITIONS_STEP,),
    cadence=Cadence.MONTHLY,
    group="reviews",
)
REVIEW_CHANGES_STEP = Step(
    REVIEW_CHANGES, calculate_changes, upstream=(REVIEW_COMPOSITIONS_STEP,), cadence=Cadence.QUARTERLY, group="reviews"
)

STEPS = (SELECTION_LISTS_STEP, REVIEW_CHANGES_STEP)


def reviews_to_publish(home: Home, store: Store) -> DateRange | None:
    """The calculated days that the table of changes has not seen, if a review takes effect on one of them."""
    if not store.exists():
        return None
    with store.reading() as session:
        published, calculated = (
            read_progress(session, step.name).valid_through for step in (REVIEW_CHANGES_STEP, REVIEW_COMPOSITIONS_STEP)
        )
        if published >= calculated:
            return None
        bench = Workbench(home, session, Observer(), REVIEW_CHANGES_STEP.name)
        first = max(published + timedelta(days=1), min(index.base_date for index in bench.indices))
        days = DateRange(first, calculated)
        is_due = any(
            review.occasion != "base"
            for calendar, indices in bench.calendars
            for index in indices
            if index.review
            for review in reviews_in(index, calendar, days)
        )
    return days if is_due else None
