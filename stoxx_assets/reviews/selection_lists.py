"""The monthly selection lists (Calculation Guide 5.6): the ranking that reviews and replacements use."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import numbers
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.engine.schedule import month_ends
from stoxx_assets.reviews.family import MemberLists, parents_first, rules_of
from stoxx_assets.reviews.ranking import ELIGIBLE, Universe, ranking
from stoxx_assets.reviews.review_data import ReviewData
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.reviews import SELECTION_LISTS


def selection_lists(
    data: ReviewData,
    indices: Sequence[IndexDefinition],
    compositions: pl.DataFrame,
    by_rule: pl.DataFrame,
    period: DateRange,
) -> pl.DataFrame:
    """The period's selection lists. `by_rule` has its rows of `review_compositions`, and each index's list before."""
    needed = {name for index in indices if index.review for name in (index.id, index.review.parent)}
    lists = {one.id: MemberLists.of(data.market, one, compositions, by_rule) for one in indices if one.id in needed}
    ends, frames = month_ends(data.calendar, period).tolist(), [SELECTION_LISTS.empty()]
    for index in parents_first(indices):
        parent = rules_of(index).parent
        universe = Universe(data, index, lists[parent] if parent else None)
        days = [day for day in {index.base_date, *ends} if day >= index.base_date and period.holds(day)]
        frames += [_list_of(universe, lists[index.id], day) for day in days]
    return pl.concat(frames).sort(SELECTION_LISTS.key)


def _list_of(universe: Universe, lists: MemberLists, day: date) -> pl.DataFrame:
    data, index, rules = universe.data, universe.index, rules_of(universe.index)
    snapshot, currency = data.snapshot(day), index.main_currency
    ranked = ranking(snapshot, index, universe.holds(day), lists.on(day))
    security, unused = np.flatnonzero(ranked.considered), np.full(len(data.ids), np.nan)
    weighs_volatility = rules.weight_by == "inverse_volatility"
    figures = {
        "free_float_market_cap": snapshot.free_float_market_cap(currency),
        "free_float": snapshot.free_float,
        "adtv": snapshot.adtv(currency, rules.adtv_period) if rules.min_adtv else unused,
        "dividend_yield": snapshot.dividend_yield if rules.uses_yield else unused,
        "volatility": snapshot.volatility(rules.volatility_months) if weighs_volatility else unused,
    }
    failed = np.where(ranked.failed == ELIGIBLE, len(ranked.causes), ranked.failed)
    rows = pl.DataFrame(
        [
            data.ids.gather(security),
            pl.Series("rank", ranked.rank[security]),
            pl.Series("is_member", np.isin(security, lists.on(day))),
            pl.Series("reason", [*ranked.causes, None]).gather(failed[security]),
            *(numbers(name, values[security]) for name, values in figures.items()),
        ]
    )
    shared = {"date": pl.lit(day), "index_id": pl.lit(index.id), "currency": pl.lit(currency)}
    return SELECTION_LISTS.select(rows.with_columns(pl.when(pl.col("rank") > 0).then("rank"), **shared))
