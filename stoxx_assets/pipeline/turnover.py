"""The step of turnover."""

from datetime import date

import polars as pl

from stoxx_assets.analytics.turnover import index_turnover
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.engine.schedule import quarterly_reviews
from stoxx_assets.pipeline.levels import INDEX_CONSTITUENTS_STEP
from stoxx_assets.pipeline.step import Cadence, Rows, Step
from stoxx_assets.pipeline.workbench import Workbench, by_index
from stoxx_assets.tables.turnover import INDEX_TURNOVER


def _index_turnover(bench: Workbench, period: DateRange) -> Rows:
    for stretch in bench.begun_stretches(period):
        if not any(
            stretch.period.holds(review.effective) for review in quarterly_reviews(stretch.calendar, stretch.span)
        ):
            continue
        stored = bench.session.read(INDEX_TURNOVER, DateRange(date.min, stretch.span.first))
        earlier = by_index(stored.sort("date"))
        rows = (
            index_turnover(valuation, stretch.calendar, earlier[valuation.index.id]["turnover"].to_list())
            for valuation in bench.valued(stretch).valuations
        )
        yield INDEX_TURNOVER, pl.concat(rows)


TURNOVER_STEP = Step(
    INDEX_TURNOVER, _index_turnover, upstream=(INDEX_CONSTITUENTS_STEP,), cadence=Cadence.QUARTERLY, group="analytics"
)
