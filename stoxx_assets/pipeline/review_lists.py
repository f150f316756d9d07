"""The steps that publish what reviews rank and change."""

from stoxx_assets.pipeline.levels import REVIEW_COMPOSITIONS_STEP
from stoxx_assets.pipeline.reviews import calculate_changes, calculate_selection_lists
from stoxx_assets.pipeline.step import Cadence, Step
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
