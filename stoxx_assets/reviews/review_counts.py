"""The shares and free floats that a review ranks on: those that it will itself implement (Calculation Guide 8.2)."""

from collections.abc import Callable
from datetime import date

import numpy as np
import polars as pl
from dateutil.relativedelta import relativedelta

from stoxx_assets.analytics.snapshot import security_of
from stoxx_assets.engine.arrays import Dates, Floats, Integers, dates, floats
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.rounding import FREE_FLOAT_PLACES, round_half_away
from stoxx_assets.engine.schedule import Review, review_of
from stoxx_assets.reviews.between.timetable import Timetable

CountsInForce = Callable[[date], tuple[Floats, Floats]]
"""Gives each security's shares and free float on a day."""
ShareRatio = Callable[[Integers, Dates | date, date], Floats]
"""Gives what the actions after one day and up to another make of some securities' share counts."""

_SOURCE = ["effective_date", "security_id", "source_file", "source_row"]


def review_under_way(timetable: Timetable, day: date) -> Review | None:
    """The review whose cut-off has come by the day's close, and which is not yet in effect."""
    review = timetable.next_review(day)
    return review if review.cut_off <= day else None


def counts_for_review(
    market: Market, timetable: Timetable, review: Review, day: date, in_force: CountsInForce, share_ratio: ShareRatio
) -> tuple[Floats, Floats]:
    """The figures in force on the day, and in their place those that were reported in time for the review.

    Counts are in the shares of the day, as its closes are.
    """
    shares, free_float = in_force(day)
    if market.reported_shares.is_empty() and market.scheduled_changes.is_empty():
        return shares, free_float
    quarter_before = review.third_friday - relativedelta(months=3)
    data_cut_off = timetable.data_cut_off(review)
    since = timetable.data_cut_off(review_of(timetable.calendar, quarter_before.year, quarter_before.month))
    if (reports := _waiting_reports(market, since, min(data_cut_off, day), day)).is_empty():
        return shares, free_float

    # What changes after this day is due to news from after the data cut-off, which is more recent and prevails.
    settled = min(timetable.after_notice(data_cut_off), day)
    settled_shares, settled_free_float = in_force(settled)

    security, known, reported = _latest(market, reports, "shares")
    carried = settled_shares[security] * share_ratio(security, settled, day)
    is_unchanged = np.isclose(carried, shares[security], rtol=1e-6)
    shares[security[is_unchanged]] = (reported * share_ratio(security, known, day))[is_unchanged]

    security, _, reported = _latest(market, reports, "free_float")
    is_unchanged = settled_free_float[security] == free_float[security]
    free_float[security[is_unchanged]] = round_half_away(reported, FREE_FLOAT_PLACES)[is_unchanged]
    return shares, free_float


def _waiting_reports(market: Market, after: date, through: date, day: date) -> pl.DataFrame:
    """The reports and offers' results between two data cut-offs, unless a row of `shares` up to the day is newer."""
    is_in_time, columns = pl.col("known_date").is_between(after, through, closed="right"), ["known_date", "security_id"]
    offers = market.scheduled_changes.filter(is_in_time, fact="takeovers", change="shares")
    # On one day, an offer's result comes before the report that repeats its free float.
    parts = [offers.select(*columns, "free_float"), market.reported_shares.filter(is_in_time)]
    if (reports := pl.concat(parts, how="diagonal")).is_empty():
        return reports
    stated = market.shares.filter(pl.col("effective_date").is_between(after, day))
    stated = stated.join(market.scheduled_changes, on=_SOURCE, how="anti")
    last_stated = stated.group_by("security_id").agg(pl.col("effective_date").max())
    reports = reports.join(last_stated, on="security_id", how="left", maintain_order="left")
    is_newer = pl.col("known_date") >= pl.col("effective_date").fill_null(date.min)
    return reports.filter(is_newer).sort(columns, maintain_order=True)


def _latest(market: Market, reports: pl.DataFrame, figure: str) -> tuple[Integers, Dates, Floats]:
    rows = reports.drop_nulls(figure).unique("security_id", keep="last")
    return security_of(market, rows), dates(rows, "known_date"), floats(rows, figure)
