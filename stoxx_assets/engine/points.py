"""Dividend points (DVP Guide 3) and distribution points (Distribution Points Calculation Guide 4.1).

What each kind of event counts per share stands with its rule in `actions.py`. Here it becomes points.
"""

from datetime import date

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import (
    Dates,
    Floats,
    Integers,
    date_column,
    dates,
    floats,
    numbers,
    picked,
    repeated,
)
from stoxx_assets.engine.calendars import Calendar, DateRange
from stoxx_assets.engine.events import NEW_LINE, RIGHTS_LAPSE
from stoxx_assets.engine.holdings import quantity_ratios
from stoxx_assets.engine.places import Places
from stoxx_assets.engine.positions import Positions
from stoxx_assets.engine.rounding import LEVEL_PLACES, round_half_away
from stoxx_assets.engine.schedule import Review, quarterly_reviews
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.points import DIVIDEND_POINT_CONTRIBUTIONS, DIVIDEND_POINT_PERIODS

_DECEMBER = 12
_CONTRIBUTION_COLUMNS = DIVIDEND_POINT_CONTRIBUTIONS.names


def dividend_amounts(adjusted_prices: pl.DataFrame, weighting: str) -> pl.DataFrame:
    """The events that earn dividend points, each with its `amount` per share of that day's new quantities."""
    return _per_new_share(adjusted_prices, "dividend_per_share", weighting)


def distribution_amounts(adjusted_prices: pl.DataFrame, weighting: str, raw_prices: pl.DataFrame) -> pl.DataFrame:
    """The same for distribution points. `raw_prices` must hold the closes of new lines up to their first day."""
    column = "distribution_per_share" if weighting == "market_cap" else "distribution_per_unit"
    events = _per_new_share(adjusted_prices, column, weighting)
    actual = _lines_that_traded_at_once(adjusted_prices, raw_prices)
    events = events.join(actual, on=["date", "other_security_id"], how="left", maintain_order="left")
    # Items 9 and 10: a line that trades on its first day counts at that close, not at its estimate.
    at_close = floats(events, "amount") * floats(events, "close") / floats(events, "estimate")
    return events.with_columns(numbers("amount", np.where(np.isnan(at_close), floats(events, "amount"), at_close)))


def _per_new_share(adjusted_prices: pl.DataFrame, column: str, weighting: str) -> pl.DataFrame:
    """Cash is counted on the shares that earned it, so the day's later actions divide it."""
    steps = adjusted_prices.sort("date", "security_id", "step")
    ratio = quantity_ratios(steps, weighting)
    amount, step = floats(steps, column).copy(), steps["step"].to_numpy()
    for distance in range(1, step.max(initial=0)):
        later = np.flatnonzero(step > distance)
        amount[later - distance] /= ratio[later]
    return steps.with_columns(numbers("amount", amount)).filter(pl.col("amount").ne_missing(0))


def _lines_that_traded_at_once(adjusted_prices: pl.DataFrame, raw_prices: pl.DataFrame) -> pl.DataFrame:
    lapsed = adjusted_prices.filter(action=RIGHTS_LAPSE)
    lines = adjusted_prices.filter(action=NEW_LINE).join(lapsed, on=["date", "security_id"], how="anti")
    trades = raw_prices.filter(pl.col("security_id").is_in(lines["security_id"].implode()))
    trades = trades.select("security_id", "close", traded_on="date").sort("traded_on")
    return (
        lines.sort("date")
        .join_asof(trades, left_on="date", right_on="traded_on", by="security_id", check_sortedness=False)
        .filter(pl.col("traded_on") >= pl.col("ex_date"))
        .select("date", "close", other_security_id="security_id", estimate="gross_adjusted")
    )


def points(amount: Floats, quantity: Floats, fx_rate: Floats, price_divisor: Integers) -> Floats:
    """DVP Guide 3.1: a payment earns its amount per share, times the quantity and the rate, over the price divisor.

    The quantity and the divisor are those of the ex-date, and the currency rate is that of the day before.
    """
    return amount * quantity * fx_rate / price_divisor


class Payouts:
    """The amounts of a period, for all indices with these securities and days. None may be dated after the last."""

    def __init__(self, amounts: pl.DataFrame, places: Places, days: Dates) -> None:
        self._events = amounts.select(name for name in _CONTRIBUTION_COLUMNS if name in amounts.columns)
        self._security = places.of(amounts["security_id"])
        self._day, self._amount = np.searchsorted(days, dates(amounts)), floats(amounts, "amount")

    def contributions(self, positions: Positions, divisors: Integers) -> pl.DataFrame:
        """One row for each payment of a member, with its points. `divisors` are by variant, currency and day."""
        index, rows = positions.index, self._of_members(positions)
        security, day = self._security[rows], self._day[rows]
        divisor = divisors[index.calculated_variants.index("price"), positions.main_currency, day]
        quantity, fx_rate = positions.quantity(security, day), positions.fx(security, day - 1)[positions.main_currency]
        columns = picked(self._events, rows).to_dict() | {
            "index_id": repeated("index_id", index.id, len(rows)),
            "quantity": numbers("quantity", quantity),
            "fx_rate": numbers("fx_rate", fx_rate),
            "divisor": pl.Series(divisor),
            "points": numbers("points", points(self._amount[rows], quantity, fx_rate, divisor)),
        }
        return pl.DataFrame({name: columns[name] for name in _CONTRIBUTION_COLUMNS})

    def _of_members(self, positions: Positions) -> Integers:
        rows = np.flatnonzero(positions.is_ever_held(self._security))
        day = self._day[rows]
        return rows[(day > positions.base_day) & positions.holds(self._security[rows], day)]


def running_points(positions: Positions, contributions: pl.DataFrame, last_level: float, resets: Dates) -> pl.DataFrame:
    """The day's points and their running sum, which starts again on each of `resets`."""
    days, first = positions.days, max(positions.base_day, 1)
    earned = np.zeros(len(days))
    np.add.at(earned, positions.day_of(contributions), floats(contributions, "points"))
    # Summed in order from the close before, so that the sums do not depend on where a range is cut.
    earned[0] = last_level
    level: Floats = np.concatenate([part.cumsum() for part in np.split(earned, np.flatnonzero(np.isin(days, resets)))])
    return pl.DataFrame(
        {
            "date": date_column("date", days),
            "index_id": repeated("index_id", positions.index.id, len(days)),
            "points": earned,
            "level": round_half_away(level, LEVEL_PLACES),
            "level_unrounded": level,
        }
    ).slice(first)


def period_ends(index: IndexDefinition, calendar: Calendar, period: DateRange) -> list[Review]:
    """The reviews of the period's years at which the index's dividend points settle (DVP Guide 3.3)."""
    reviews = quarterly_reviews(calendar, period)
    return [
        review for review in reviews if index.dividend_points == "quarterly" or review.third_friday.month == _DECEMBER
    ]


def reset_days(index: IndexDefinition, calendar: Calendar, period: DateRange) -> Dates:
    """The days that start from zero: each first dissemination day after a third Friday that ends a period."""
    return np.array([end.effective for end in period_ends(index, calendar, _and_year_before(period))], "datetime64[D]")


def settled_periods(index: IndexDefinition, calendar: Calendar, dividend_points: pl.DataFrame) -> pl.DataFrame:
    """The periods whose last day is among the index's rows in `dividend_points`."""
    rows = dividend_points.filter(index_id=index.id).sort("date")
    if rows.is_empty():
        return DIVIDEND_POINT_PERIODS.empty()
    ends = period_ends(index, calendar, _and_year_before(DateRange(*dates(rows)[[0, -1]].tolist())))
    periods = pl.DataFrame(
        {
            "date": [end.implementation for end in ends[1:]],
            "first_date": [max(previous.effective, index.base_date) for previous in ends[:-1]],
            "third_friday": [end.third_friday for end in ends[1:]],
        }
    )
    settled = periods.join(rows, on="date").with_columns(
        reset=pl.lit(index.dividend_points), settlement_value="level", settlement_value_unrounded="level_unrounded"
    )
    return DIVIDEND_POINT_PERIODS.select(settled)


def _and_year_before(period: DateRange) -> DateRange:
    return DateRange(date(period.first.year - 1, 1, 1), period.last)
