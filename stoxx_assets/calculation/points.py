"""The last stage of the chain: dividend points and distribution points, from a calculation's divisors."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import polars as pl

from stoxx_assets.calculation.calculation import Calculation, IndexResult
from stoxx_assets.calculation.past import span_of
from stoxx_assets.engine.arrays import Dates
from stoxx_assets.engine.events import NEW_LINE
from stoxx_assets.engine.points import Payouts, distribution_amounts, dividend_amounts, reset_days, running_points
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.results import CLOSE_COLUMNS, RAW_PRICES


class Points(NamedTuple):
    """One index's points over the days of a calculation."""

    contributions: pl.DataFrame
    """One row for each payment of a member."""
    levels: pl.DataFrame
    """One row for each day, with its points and their running sum."""


def dividend_points(calculation: Calculation) -> dict[str, Points]:
    """By index that has them. They start from zero again after each settlement (DVP Guide 3.3)."""
    adjusted, results = calculation.adjusted, [one for one in calculation.results if one.index.dividend_points]
    one_of_each_rhythm = {one.index.dividend_points: one.index for one in results}
    resets = {
        rhythm: reset_days(index, adjusted.calendar, span_of(adjusted.days))
        for rhythm, index in one_of_each_rhythm.items()
    }
    return _points(
        results,
        lambda weighting: dividend_amounts(adjusted.adjusted_prices, weighting),
        adjusted.state.dividend_points,
        lambda index: resets[index.dividend_points],
    )


def distribution_points(calculation: Calculation) -> dict[str, Points]:
    """By index that has them. They never start again."""
    adjusted = calculation.adjusted

    def amounts(weighting: str) -> pl.DataFrame:
        lines = adjusted.adjusted_prices.filter(action=NEW_LINE)["security_id"].to_list()
        closes = adjusted.tables.read(RAW_PRICES, span_of(adjusted.days), CLOSE_COLUMNS, security_id=lines)
        return distribution_amounts(adjusted.adjusted_prices, weighting, closes.cast({"security_id": pl.String}))

    results = [one for one in calculation.results if one.index.distribution_points]
    return _points(results, amounts, adjusted.state.distribution_points, lambda _: adjusted.days[:0])


def _points(
    results: Sequence[IndexResult],
    amounts: Callable[[str], pl.DataFrame],
    at_close: pl.DataFrame,
    resets: Callable[[IndexDefinition], Dates],
) -> dict[str, Points]:
    one_of_each_weighting = {one.index.weighting: one.valuation for one in results}
    payouts = {name: Payouts(amounts(name), one.places, one.days) for name, one in one_of_each_weighting.items()}
    last_levels, points = dict(at_close.select("index_id", "level_unrounded").iter_rows()), {}
    for result in results:
        index, valuation = result.index, result.valuation
        paid = payouts[index.weighting].contributions(valuation, result.divisors.divisor)
        last_level = last_levels[index.id] if valuation.base_day == 0 else 0.0
        points[index.id] = Points(paid, running_points(valuation, paid, last_level, resets(index)))
    return points
