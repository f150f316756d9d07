"""The forecast files: coming events with their effect on each divisor, and dividend points by security."""

from itertools import groupby

import numpy as np
import polars as pl

from stoxx_assets.calculation.calculation import IndexResult
from stoxx_assets.engine.arrays import Floats, dates, floats
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.engine.rounding import round_half_away
from stoxx_assets.engine.valuation import Valuation
from stoxx_assets.publishing.closing.events import TERMS, Event
from stoxx_assets.publishing.closing.names import inert, series_columns, series_places, symbol
from stoxx_assets.tables.points import DIVIDEND_POINTS

_EFFECT_PLACES = 2


def forecast_file(
    result: IndexResult, securities: pl.DataFrame, events: list[Event], corrections: pl.DataFrame
) -> pl.DataFrame:
    """Returns the coming events with their effect on the divisors, in one row for each series, day and security."""
    valuation, index, days = result.valuation, result.index, result.valuation.days
    cells = {cell: list(own) for cell, own in groupby(events, key=lambda event: event[:2])}
    day, security = np.array(list(cells), dtype=np.int64).reshape(-1, 2).T
    change = valuation.integers(valuation.opening_values(security, day))
    change -= valuation.integers(valuation.closing_values(security, day - 1))
    if corrections.height:
        row_of = {cell: row for row, cell in enumerate(cells)}
        corrected = zip(
            valuation.day_of(corrections).tolist(), valuation.security_of(corrections).tolist(), strict=True
        )
        for cell, correction in zip(corrected, corrections.iter_rows(named=True), strict=True):
            if cell in row_of:
                own = change[index.calculated_variants.index(correction["variant"])]
                own[index.currencies.index(correction["currency"]), row_of[cell]] += correction["market_cap_change"]

    variant, currency = series_places(index)
    change, divisor = change[variant, currency], result.divisors.divisor[variant, currency]
    effect = divisor[:, day - 1] * (change / result.market_caps[variant, currency][:, day - 1])
    # These start with words of ours, so no spreadsheet takes them for formulas.
    words = {
        "Action": [", ".join(event.action for event in own) for own in cells.values()],
        "Terms": [", ".join(filter(None, map(_terms, own))) or None for own in cells.values()],
    }
    of_series, row = np.divmod(np.arange(change.size), max(len(cells), 1))
    return pl.DataFrame(
        {
            "Date": days[np.zeros_like(row)],
            "Effective_Date": days[day[row]],
            **pl.DataFrame(series_columns(index))[of_series].to_dict(),
            **securities[security[row]].to_dict(),
            **pl.DataFrame(words, dict.fromkeys(words, pl.String))[row].to_dict(),
            "Quantity_before": valuation.quantity(security, day - 1)[row],
            "Quantity_after": valuation.quantity(security, day)[row],
            "Mcap_Change": change.ravel(),
            # Adding zero turns -0.0 into 0.0.
            "Divisor_Effect": round_half_away(effect.ravel(), _EFFECT_PLACES) + 0.0,
            "Divisor_before": divisor[:, day - 1].ravel(),
            "Divisor_after": divisor[:, day].ravel(),
        }
    )


def _terms(event: Event) -> str:
    stated = {name: event.terms[name] for name in TERMS if event.terms.get(name) is not None}
    if not stated.get("tax_rate"):
        stated.pop("tax_rate", None)
    words = [f"{name}={value:.10g}" for name, value in stated.items()]
    if stated.keys() & {"amount", "price"}:
        words.append(f"currency={event.terms['currency']}")
    return " ".join(filter(None, [event.terms.get("treatment"), *words]))


def points_forecast_file(
    valuation: Valuation, securities: pl.DataFrame, period: DateRange, earned: pl.DataFrame, coming: pl.DataFrame
) -> pl.DataFrame:
    """Returns each security's points in the period. `earned` and `coming` are of `dividend_point_contributions`."""
    index = valuation.index
    paying = np.union1d(valuation.security_of(earned), valuation.security_of(coming))

    def by_security(rows: pl.DataFrame) -> Floats:
        sums = np.zeros(len(paying))
        np.add.at(sums, np.searchsorted(paying, valuation.security_of(rows)), floats(rows, "points"))
        return sums

    # Sums in a fixed order, so that the same inputs give the same file.
    so_far, to_come = by_security(earned.sort("date", "step")), by_security(coming)
    next_date = np.full(len(paying), np.datetime64("NaT"), dtype="datetime64[D]")
    np.fmin.at(next_date, np.searchsorted(paying, valuation.security_of(coming)), dates(coming))
    head = {
        "Date": [valuation.days[0].item()],
        "Index_Symbol": [inert(symbol(index.id, DIVIDEND_POINTS.name))],
        "Index_Name": [inert(index.name)],
        "Period_Start": [period.first],
        "Period_End": [period.last],
        "Index_Points_Earned": [so_far.sum()],
        "Index_Points_To_Come": [to_come.sum()],
    }
    return pl.DataFrame(
        {
            **pl.DataFrame(head)[np.zeros_like(paying)].to_dict(),
            **securities[paying].to_dict(),
            "Next_Effective_Date": next_date,
            "Points_Earned": so_far,
            "Points_To_Come": to_come,
            "Points_Expected": so_far + to_come,
        }
    )
