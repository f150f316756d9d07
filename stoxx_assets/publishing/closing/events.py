"""What happens to an index's members on the days after a close."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import rows_where
from stoxx_assets.engine.events import NEW_LINE
from stoxx_assets.engine.rounding import FREE_FLOAT_SHARES_PLACES, WEIGHTING_FACTOR_PLACES
from stoxx_assets.engine.valuation import Valuation
from stoxx_assets.publishing.closing.names import inert
from stoxx_assets.reports.actions import DIVIDEND_CORRECTION
from stoxx_assets.tables.codes import VARIANTS

TERMS = {
    "amount": "Gross_Amount",
    "old_amount": "Gross_Amount_before",
    "held": "Held",
    "received": "Received",
    "rights": "Rights",
    "price": "Price",
    "price_high": "Price_High",
    "tendered_shares": "Tendered_Shares",
    "tax_rate": "Tax_Rate",
}
_PRICES = {
    f"{variant}_{moment}": f"Close_{moment}_{variant}" for variant in VARIANTS for moment in ("before", "adjusted")
}
_FIGURES = {**TERMS, **_PRICES}
_TEXTS = {"treatment": "Treatment", "other_security_id": "Other_Internal_Key", "currency": "Amount_Currency"}


class Event(NamedTuple):
    """One thing that happens to a member. Its day and security are positions in the valuation's arrays."""

    day: int
    security: int
    action: str
    terms: dict[str, Any]
    """The keys are the column names of `adjusted_prices`."""


def member_events(valuation: Valuation, steps: pl.DataFrame, corrections: pl.DataFrame, through: date) -> list[Event]:
    """Returns the events up to a day, by day and security, and then in the order in which they apply."""
    last = int(np.searchsorted(valuation.days, np.datetime64(through), side="right")) - 1
    actions = list(_actions(valuation, steps, last))
    events = [*actions, *_changes_of_holding(valuation, actions, last), *_corrections(valuation, corrections, last)]
    return sorted(events, key=lambda event: event[:2])


def _actions(valuation: Valuation, steps: pl.DataFrame, last: int) -> Iterator[Event]:
    security, day = valuation.security_of(steps), valuation.day_of(steps)
    counts = (day <= last) & (valuation.holds(security, day) | valuation.holds(security, day - 1))
    rows = rows_where(steps, counts).iter_rows(named=True)
    for place, own_day, step in zip(security[counts].tolist(), day[counts].tolist(), rows, strict=True):
        yield Event(own_day, place, step["action"], step)


def _changes_of_holding(valuation: Valuation, actions: list[Event], last: int) -> Iterator[Event]:
    """Yields the additions, deletions and new quantities that the day's corporate actions do not explain."""
    by_shares = valuation.index.weighting == "market_cap"
    unit = 10.0 ** -(FREE_FLOAT_SHARES_PLACES if by_shares else WEIGHTING_FACTOR_PLACES)
    ratios: dict[tuple[int, int], float] = defaultdict(lambda: 1.0)
    for event in actions:
        ratios[event[:2]] *= event.terms["share_ratio" if by_shares else "factor_ratio"] or 1.0
    new_lines = {event[:2] for event in actions if event.action == NEW_LINE}
    moves = valuation.moves
    security, day = moves.security[moves.day <= last], moves.day[moves.day <= last]
    before, after = valuation.quantity(security, day - 1), valuation.quantity(security, day)
    for place, own_day, old, new in zip(*(one.tolist() for one in (security, day, before, after)), strict=True):
        ratio = ratios[own_day, place]
        if not new:
            yield Event(own_day, place, "deletion", {})
        elif not old:
            if (own_day, place) not in new_lines:
                yield Event(own_day, place, "addition", {})
        # Both quantities are rounded, so an action's ratio gives the new one only to within that.
        elif abs(new - old * ratio) > (0 if ratio == 1 else unit * (1 + ratio) + 1e-12 * new):
            yield Event(own_day, place, "quantity_change", {})


def _corrections(valuation: Valuation, corrections: pl.DataFrame, last: int) -> Iterator[Event]:
    if corrections.is_empty():
        return
    # Each series that reinvested the dividend has a row for it.
    series = corrections.filter(pl.col("variant").is_in(valuation.index.variants))
    stated = ["date", "security_id", "ex_date", "old_amount", "new_amount"]
    rows = series.with_columns(repeat=pl.int_range(pl.len()).over(*stated, "variant", "currency"))
    rows = rows.unique([*stated, "repeat"]).sort(stated)
    places = zip(valuation.security_of(rows).tolist(), valuation.day_of(rows).tolist(), strict=True)
    for (security, day), row in zip(places, rows.iter_rows(named=True), strict=True):
        if day <= last:
            terms = {"ex_date": row["ex_date"], "old_amount": row["old_amount"], "amount": row["new_amount"]}
            yield Event(day, security, DIVIDEND_CORRECTION, terms | {"currency": row["paid_in"]})


def with_dividend_currency(corrections: pl.DataFrame, due: pl.DataFrame) -> pl.DataFrame:
    """Adds `paid_in`, the currency of the corrected amounts, from the engine's `due_corrections`."""
    if corrections.is_empty():
        return corrections
    key = ["security_id", "ex_date", "old_amount", "new_amount"]
    paid_in = due.select("security_id", "ex_date", old_amount="old", new_amount="new", paid_in="currency")
    return corrections.join(paid_in.sort("paid_in").unique(key, keep="first"), on=key, how="left")


def actions_file(valuation: Valuation, securities: pl.DataFrame, events: list[Event]) -> pl.DataFrame:
    """Returns the rows of the file of corporate actions, one for each event."""
    security = np.array([event.security for event in events], dtype=np.int64)
    day = np.array([event.day for event in events], dtype=np.int64)

    def terms(name: str) -> list[Any]:
        return [event.terms.get(name) for event in events]

    return pl.DataFrame(
        [
            pl.Series("Date", valuation.days[np.zeros_like(day)]),
            pl.Series("Next_Trading_Day", valuation.days[day]),
            pl.Series("Index_ID", [valuation.index.id] * len(events), pl.String),
            *securities[security],
            pl.Series("Action", [event.action for event in events], pl.String),
            pl.Series("Ex_Date", terms("ex_date"), pl.Date),
            *(
                pl.Series(title, [text and inert(text) for text in terms(name)], pl.String)
                for name, title in _TEXTS.items()
            ),
            *(pl.Series(title, terms(name), pl.Float64) for name, title in _FIGURES.items()),
            pl.Series("Quantity_before", valuation.quantity(security, day - 1)),
            pl.Series("Quantity_after", valuation.quantity(security, day)),
        ]
    )
