"""The stage of turnover."""

from datetime import date

import polars as pl

from stoxx_assets.analytics.turnover import index_turnover
from stoxx_assets.calculation.past import by_index, past_valuations
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.engine.schedule import quarterly_reviews
from stoxx_assets.pipeline.stages.levels import INDEX_CONSTITUENTS_STAGE
from stoxx_assets.pipeline.stages.stage import Batch, Cadence, Rows, Stage
from stoxx_assets.tables.turnover import INDEX_TURNOVER


def _index_turnover(batch: Batch) -> Rows:
    stored_home = batch.stored_home
    for year in stored_home.years(batch.period):
        for calendar, indices in stored_home.calendars:
            reviews = quarterly_reviews(calendar, year._replace(first=calendar.previous(year.first)))
            effective = [review.effective for review in reviews if year.holds(review.effective)]
            if not (begun := [index for index in indices if effective and index.base_date < effective[-1]]):
                continue
            days = calendar.days_from_close_before(DateRange(effective[0], effective[-1]))
            stored = stored_home.session.read(INDEX_TURNOVER, DateRange(date.min, days[0].item()))
            earlier = by_index(stored.sort("date"))
            rows = (
                index_turnover(valuation, calendar, earlier[valuation.index.id]["turnover"].to_list())
                for valuation in past_valuations(stored_home.tables, stored_home.market, begun, days)
            )
            yield INDEX_TURNOVER, pl.concat(rows)


TURNOVER_STAGE = Stage(
    INDEX_TURNOVER,
    _index_turnover,
    upstream=(INDEX_CONSTITUENTS_STAGE,),
    cadence=Cadence.QUARTERLY,
)
