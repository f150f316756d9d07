"""The coming review, as far as the latest data foretell it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from stoxx_assets.analytics.turnover import turnover
from stoxx_assets.engine.arrays import Floats, Integers
from stoxx_assets.engine.calendars import Calendar, DateRange
from stoxx_assets.errors import StoxxError
from stoxx_assets.reviews.maintenance import LeftOut, Maintenance, basket_of
from stoxx_assets.reviews.review_data import ReviewData
from stoxx_assets.reviews.timetable import ReviewDays, reviews_in
from stoxx_assets.reviews.weighting import Basket
from stoxx_assets.settings.definition import IndexDefinition


@dataclass(frozen=True)
class Preview:
    """An index's members and weights before and after its coming review."""

    review: ReviewDays
    as_of: date
    """The last close. Weights and turnover are at its prices."""
    members: pl.DataFrame
    """The members of today and those after the review, with their change, weights, new factors and reason."""
    turnover: float
    without_rate: Sequence[LeftOut] = ()


def coming_review(index: IndexDefinition, calendar: Calendar, last_price: date) -> ReviewDays:
    ahead = DateRange(last_price + timedelta(days=1), date(last_price.year + 1, 12, 31))
    review = next(iter(reviews_in(index, calendar, ahead)), None)
    if review is None:
        raise StoxxError(f"All reviews of {index.id} up to {ahead.last} are cancelled.")
    return review


def preview(
    data: ReviewData, index: IndexDefinition, review: ReviewDays, present: pl.DataFrame, coming: Maintenance
) -> Preview:
    """Sets the `present` lists beside those that are `coming` up to the review."""
    as_of, is_latest = data.last_close, pl.col("date") == pl.col("date").max().over("index_id")
    listed = coming.compositions.filter(is_latest, index_id=index.id)
    before = basket_of(data, present.filter(index_id=index.id)).carried_to(as_of, data)
    after = basket_of(data, listed)
    security = np.union1d(before.security, after.security)
    old, new = (_weights(data, index, basket, security) for basket in (before, after))
    was_member, stays = np.isin(security, before.security), np.isin(security, after.security)
    changes = coming.changes.filter(index_id=index.id).unique("security_id", keep="last")
    members = (
        data.market.securities.select("security_id", "name")[security]
        .with_columns(
            change=pl.Series(np.select([~was_member, ~stays], ["added", "deleted"], "kept")),
            weight_now=pl.Series(old),
            weight_after=pl.Series(new),
        )
        .join(listed.select("security_id", "rank", "weighting_factor", "cap_factor"), on="security_id", how="left")
        .join(changes.select("security_id", "reason", last_rank="rank"), on="security_id", how="left")
        .with_columns(pl.coalesce("rank", "last_rank"), pl.when(pl.col("change") != "kept").then("reason"))
        .drop("last_rank")
        .sort("rank", "security_id", nulls_last=True)
    )
    without_rate = [one for one in coming.without_rate if one.index_id == index.id]
    return Preview(review._replace(occasion=listed["occasion"][0]), as_of, members, turnover(old, new), without_rate)


def _weights(data: ReviewData, index: IndexDefinition, basket: Basket, among: Integers) -> Floats:
    values = basket.values(index, data.snapshot(data.last_close))
    weights = np.zeros(len(among))
    weights[np.searchsorted(among, basket.security)] = values / math.fsum(values)
    return weights
