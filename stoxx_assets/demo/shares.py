"""Share counts and free floats, which drift a little at each quarterly review."""

import numpy as np
import polars as pl

from stoxx_assets.demo.listings import Listing
from stoxx_assets.demo.timeline import Timeline
from stoxx_assets.engine.arrays import Floats

QUARTERLY_SHARE_CHANGE = 0.004
QUARTERLY_FREE_FLOAT_CHANGE = 0.005
FREE_FLOAT_RANGE = (0.45, 1.0)
FREE_FLOAT_DECIMALS = 4


def simulate_share_data(first_shares: float, timeline: Timeline, random: np.random.Generator) -> tuple[Floats, Floats]:
    """The share count and the free float on each weekday, before any corporate action."""
    reviews = _review_positions(timeline)
    share_changes, free_float_changes = np.zeros((2, len(timeline)))
    share_changes[reviews] = random.normal(0, QUARTERLY_SHARE_CHANGE, len(reviews))
    free_float_changes[reviews] = random.normal(0, QUARTERLY_FREE_FLOAT_CHANGE, len(reviews))
    shares = (first_shares * np.exp(share_changes.cumsum())).round()
    free_float = random.uniform(*FREE_FLOAT_RANGE) + free_float_changes.cumsum()
    return shares, free_float.clip(max=1.0).round(FREE_FLOAT_DECIMALS)


def shares_table(listings: list[Listing], timeline: Timeline) -> pl.DataFrame:
    reviews = _review_positions(timeline)
    return pl.DataFrame(
        {
            "effective_date": timeline.day(position),
            "security_id": listing.company.security_id,
            "shares": round(listing.shares[position]),
            "free_float": float(listing.free_float[position]),
        }
        for listing in listings
        for position in sorted({*listing.share_notices, *reviews})
        if listing.is_stock_on(position)
    ).sort("effective_date", "security_id")


def _review_positions(timeline: Timeline) -> list[int]:
    # The global calendar is the first to reopen, so no index gets the new figures late.
    return [timeline.position(day) for day in timeline.review_days("global")]
