"""The stages that publish what reviews rank and change."""

from collections.abc import Iterator

from stoxx_assets.calculation.reviews import Reviews
from stoxx_assets.pipeline.stages.levels import REVIEW_COMPOSITIONS_STAGE
from stoxx_assets.pipeline.stages.stage import Batch, Cadence, Rows, Stage, refuse
from stoxx_assets.tables.reviews import REVIEW_CHANGES, SELECTION_LISTS


def _selection_lists(batch: Batch) -> Rows:
    return ((SELECTION_LISTS, batch.own(reviews.selection_lists)) for reviews in _reviews(batch))


def _review_changes(batch: Batch) -> Rows:
    return ((REVIEW_CHANGES, batch.own(reviews.maintenance.changes)) for reviews in _reviews(batch))


def _reviews(batch: Batch) -> Iterator[Reviews]:
    stored_home = batch.stored_home
    by_rule = [index for index in stored_home.indices if index.review]
    for year in stored_home.years(batch.period) if by_rule else ():
        for calculation in stored_home.calculations(year, by_rule):
            refuse(problem for problems in calculation.review_problems.values() for problem in problems)
            yield calculation.reviews


SELECTION_LISTS_STAGE = Stage(
    SELECTION_LISTS,
    _selection_lists,
    upstream=(REVIEW_COMPOSITIONS_STAGE,),
    cadence=Cadence.MONTHLY,
)
REVIEW_CHANGES_STAGE = Stage(
    REVIEW_CHANGES,
    _review_changes,
    upstream=(REVIEW_COMPOSITIONS_STAGE,),
    cadence=Cadence.QUARTERLY,
)

STAGES = (SELECTION_LISTS_STAGE, REVIEW_CHANGES_STAGE)
