"""The rule-based indices of one calendar over their whole history, in memory."""

from collections.abc import Sequence
from functools import cached_property

import polars as pl

from stoxx_assets.engine.calculation import AdjustedMarket
from stoxx_assets.reviews.evidence import Evidence
from stoxx_assets.reviews.maintenance import Maintenance, maintain
from stoxx_assets.reviews.records import records_of
from stoxx_assets.reviews.selection_lists import selection_lists
from stoxx_assets.tables.definition import IndexDefinition
from stoxx_assets.tables.reviews import REVIEW_CHANGES, REVIEW_COMPOSITIONS


class ReviewHistory:
    def __init__(
        self, adjusted: AdjustedMarket, indices: Sequence[IndexDefinition], compositions: pl.DataFrame
    ) -> None:
        self.adjusted = adjusted
        self.evidence = Evidence(adjusted.market, adjusted.calendar, records_of(adjusted))
        self.indices, self.compositions, self.period = indices, compositions, adjusted.market.history

    @cached_property
    def maintained(self) -> Maintenance:
        if not any(index.review for index in self.indices):
            return Maintenance(REVIEW_COMPOSITIONS.empty(), REVIEW_CHANGES.empty(), {})
        return maintain(self.evidence, self.indices, self.compositions, REVIEW_COMPOSITIONS.empty(), self.period)

    @cached_property
    def selection_lists(self) -> pl.DataFrame:
        by_rule = self.maintained.compositions
        return selection_lists(self.evidence, self.indices, self.compositions, by_rule, self.period)
