"""Turnover (Reference Calculations Guide 4.4)."""

import math
from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from stoxx_assets.analytics.snapshot import price_or_gross
from stoxx_assets.engine.arrays import Floats, Integers
from stoxx_assets.engine.calendars import Calendar, DateRange
from stoxx_assets.engine.rounding import to_integers
from stoxx_assets.engine.schedule import quarterly_reviews
from stoxx_assets.engine.valuation import Valuation
from stoxx_assets.tables.turnover import INDEX_TURNOVER

REVIEWS_A_YEAR = 4


def turnover(weights_before: ArrayLike, weights_after: ArrayLike) -> float:
    """Formulas 38 and 39. The weights are of the same securities in the same order, with 0 for a non-member."""
    changes = np.asarray(weights_after, dtype=float) - np.asarray(weights_before, dtype=float)
    return math.fsum((np.abs(changes) / 2).tolist())


def annualized_turnover(turnovers: Sequence[float]) -> float | None:
    """Formula 40, from the quarterly turnovers up to the latest. None at the first review."""
    latest = turnovers[-REVIEWS_A_YEAR:]
    return REVIEWS_A_YEAR / len(latest) * math.fsum(latest) if len(latest) > 1 else None


def index_turnover(valuation: Valuation, calendar: Calendar, earlier: Sequence[float]) -> pl.DataFrame:
    """The reviews that take effect in the period. `earlier` are the index's turnovers before it, in order."""
    index, days = valuation.index, valuation.days
    span = DateRange(days[0].item(), days[-1].item())
    effective = [review.effective for review in quarterly_reviews(calendar, span)]
    effective = [day for day in effective if max(span.first, index.base_date) < day <= span.last]
    weights = _weights(valuation, np.searchsorted(days, np.array(effective, dtype="datetime64[D]")))
    turnovers, rows = list(earlier), []
    for day, before, after in zip(effective, *weights, strict=True):
        turnovers.append(turnover(before, after))
        annualized = annualized_turnover(turnovers)
        reason = "the first review has none before it to annualize with" if annualized is None else None
        rows.append((day, index.id, turnovers[-1], annualized, reason))
    return pl.DataFrame(rows, schema=INDEX_TURNOVER.schema, orient="row")


def _weights(valuation: Valuation, review_days: Integers) -> tuple[Floats, Floats]:
    """The weights by review and security that is ever held: at the close before, and at the adjusted closes."""
    held = valuation.ever_held
    security, day = np.repeat(held, len(review_days)), np.tile(review_days, len(held))
    fx = valuation.fx(security, day - 1)[valuation.main_currency]

    def at(prices: Floats, quantity: Floats) -> Floats:
        values = np.where(quantity == 0, 0.0, price_or_gross(prices) * quantity * fx)
        market_caps = to_integers(values).reshape(len(held), len(review_days)).T
        weights: Floats = market_caps / market_caps.sum(axis=1, keepdims=True)
        return weights

    return (
        at(valuation.prices.closing(security, day - 1), valuation.quantity(security, day - 1)),
        at(valuation.prices.opening(security, day), valuation.quantity(security, day)),
    )
