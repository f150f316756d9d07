"""Two series of levels side by side."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from stoxx_assets.analytics.reconciliation.compared_days import ComparedDays
from stoxx_assets.analytics.reconciliation.diagnosis import Diagnosis
from stoxx_assets.analytics.reconciliation.model import BASIS_POINT, Cause, DailyError, ErrorStep, Kind, Reconciliation
from stoxx_assets.engine.arrays import Floats, floats
from stoxx_assets.engine.currencies import Rates
from stoxx_assets.engine.rounding import LEVEL_PLACES
from stoxx_assets.engine.valuation import Valuation
from stoxx_assets.errors import StoxxError
from stoxx_assets.tables.codes import Variant

_MOST_PLACES = 8


@dataclass(frozen=True)
class OurIndex:
    """An index from its base date on. `levels` has the rows of `index_levels`."""

    levels: pl.DataFrame
    valuation: Valuation
    adjusted_prices: pl.DataFrame
    rates: Rates


@dataclass(frozen=True)
class Terms:
    """Which series and days to compare, and how strictly."""

    variant: Variant
    currency: str
    tolerance_bp: float
    step_bp: float
    first: date = date.min
    last: date = date.max
    rebase: bool = False


def reconcile(index: OurIndex, reference: pl.DataFrame, terms: Terms) -> Reconciliation:
    """Compares an index with `reference`, the rows of one symbol of `reference_levels`."""
    series = index.levels.filter(variant=terms.variant, currency=terms.currency)
    in_period = pl.col("date").is_between(terms.first, terms.last)
    our_rows, their_rows = series.filter(in_period), reference.select("date", theirs="level").filter(in_period)
    both = our_rows.join(their_rows, on="date").sort("date")
    index_id, symbol = index.valuation.index.id, reference["symbol"][0]
    if both.is_empty():
        raise StoxxError(f"There is no day to compare: {index_id} {_span(series)}, and {symbol} {_span(reference)}.")

    theirs, unrounded = floats(both, "theirs"), floats(both, "level_unrounded")
    places = _decimal_places(theirs)
    rounding = 10.0**-places / float(np.median(theirs))
    ours = floats(both, "level") if places <= LEVEL_PLACES else unrounded
    if terms.rebase:
        theirs = theirs * (ours[0] / theirs[0])
    error = (ours / theirs - 1) / BASIS_POINT
    errors = [
        DailyError(*row) for row in zip(both["date"], ours.tolist(), theirs.tolist(), error.tolist(), strict=True)
    ]

    days = index.valuation.day_of(both)
    compared = ComparedDays(
        index.valuation, index.adjusted_prices, index.rates, terms.variant, terms.currency, days, unrounded, theirs
    )
    diagnosis = Diagnosis(compared, terms.step_bp * BASIS_POINT, rounding)
    steps, smaller_steps = diagnosis.steps()
    if abs(error[0]) * BASIS_POINT > diagnosis.least_step:
        text = "The levels differ from the first day: another base or series, or an earlier fault. See --rebase."
        steps.insert(0, ErrorStep(errors[0].date, errors[0].error_bp, Cause(Kind.OFFSET, text)))
    return Reconciliation(
        index_id=index_id,
        variant=terms.variant,
        currency=terms.currency,
        symbol=symbol,
        tolerance_bp=terms.tolerance_bp,
        days_beyond_tolerance=int((np.abs(error).round(_MOST_PLACES) > terms.tolerance_bp).sum()),
        median_bp=float(np.median(np.abs(error))),
        largest=errors[int(np.abs(error).argmax())],
        last=errors[-1],
        only_ours=sorted(set(our_rows["date"]) - set(both["date"])),
        only_theirs=sorted(set(their_rows["date"]) - set(both["date"])),
        steps=steps,
        smaller_steps=smaller_steps,
        errors=errors,
    )


def _decimal_places(levels: Floats) -> int:
    """The places that a series is rounded to. A few round levels do not show that it has fewer than usual."""
    fewest = 0 if len(np.unique(levels)) > 10 else LEVEL_PLACES
    fitting = (places for places in range(fewest, _MOST_PLACES) if np.abs(levels.round(places) - levels).max() < 1e-9)
    return next(fitting, _MOST_PLACES)


def _span(rows: pl.DataFrame) -> str:
    days = rows["date"].sort()
    return f"has levels from {days[0]} to {days[-1]}" if len(days) else "has no levels"
