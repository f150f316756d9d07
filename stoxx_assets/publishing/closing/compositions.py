"""The close and open composition files: one row per series and member."""

from typing import Any

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Floats, Integers, floats, numbers
from stoxx_assets.engine.divisors import Divisors
from stoxx_assets.engine.rounding import LEVEL_PLACES, round_half_away
from stoxx_assets.engine.series import series_sums
from stoxx_assets.engine.valuation import Valuation
from stoxx_assets.errors import StoxxError
from stoxx_assets.publishing.closing.csv_text import crossed_csv
from stoxx_assets.publishing.closing.names import published_series, series_columns, series_places

WEIGHT_PLACES = 5


def close_composition(valuation: Valuation, securities: pl.DataFrame, levels: pl.DataFrame) -> bytes:
    """Returns the members at the valuation's first close. Raises unless they add up to that day's stored `levels`."""
    members, stored = valuation.members(0), _by_series(valuation, levels)
    day = np.zeros_like(members)
    caps = valuation.integers(valuation.closing_values(members, day))[series_places(valuation.index)]
    _require_sums(valuation, caps, np.array([row["market_cap"] for row in stored]))
    head = _head(valuation, stored, caps) | {"Index_Divisor": [row["divisor"] for row in stored]}
    prices = valuation.prices.closing(members, day)
    return _file(valuation, head, _members(valuation, securities, members, day), members, "unadjusted", prices, caps)


def open_composition(
    valuation: Valuation,
    securities: pl.DataFrame,
    levels: pl.DataFrame,
    divisors: Divisors,
    corrections: pl.DataFrame,
) -> bytes:
    """Returns the members and divisors of the valuation's second day, at the first's adjusted closes and rates."""
    index, days, members, places = valuation.index, valuation.days, valuation.members(1), series_places(valuation.index)
    day = np.ones_like(members)
    caps = valuation.integers(valuation.opening_values(members, day))[places]
    corrected = np.zeros(len(caps), dtype=np.int64)
    if corrections.height:
        corrected = series_sums(index, corrections, "market_cap_change", days)[..., 1][places]
    _require_sums(valuation, caps, divisors.market_cap_after[..., 1][places] - corrected)
    head = _head(valuation, _by_series(valuation, levels), caps, Next_Trading_Day=[str(days[1])] * len(caps))
    head |= {"Index_Divisor": divisors.divisor[..., 1][places], "Index_Mcap_Correction": corrected}
    prices = valuation.prices.opening(members, day)
    return _file(valuation, head, _members(valuation, securities, members, day), members, "adjusted", prices, caps)


def _by_series(valuation: Valuation, levels: pl.DataFrame) -> list[dict[str, Any]]:
    row_of = {(row["variant"], row["currency"]): row for row in levels.iter_rows(named=True)}
    return [row_of[series.variant, series.currency] for series in published_series(valuation.index)]


def _require_sums(valuation: Valuation, caps: Integers, expected: Integers) -> None:
    if (caps.sum(axis=1) != expected).any():
        raise StoxxError(
            f"the members of {valuation.index.id} do not add up to its market cap. "
            f"`stoxx run HOME --from {valuation.days[0]}` calculates it again."
        )


def _head(valuation: Valuation, levels: list[dict[str, Any]], caps: Integers, **dates: list[str]) -> dict[str, Any]:
    """Returns the columns that describe the index, with one row for each series."""
    return {
        "Date": [str(valuation.days[0])] * len(levels),
        **dates,
        **series_columns(valuation.index),
        "Index_Close": [f"{row['level']:.{LEVEL_PLACES}f}" for row in levels],
        "Index_Close_not_rounded": [row["level_unrounded"] for row in levels],
        "Index_Component_Count": [caps.shape[1]] * len(levels),
        "Index_Mcap_Units": caps.sum(axis=1),
    }


def _members(valuation: Valuation, securities: pl.DataFrame, members: Integers, day: Integers) -> pl.DataFrame:
    held = valuation.holdings[valuation.holding_row(members, day)]
    shares = floats(held, "shares")
    return securities[members].hstack(
        [
            # Parsers take this column for integers, but a count that an action has scaled is not rounded.
            numbers("Shares", round_half_away(shares, 0)).cast(pl.Int64),
            numbers("Shares_not_rounded", shares),
            held["free_float"].alias("Free_Float"),
            held["cap_factor"].alias("Capfactor"),
            held["weighting_factor"].alias("Weightfactor"),
            held["quantity"].alias("Quantity"),
        ]
    )


def _file(
    valuation: Valuation,
    head: dict[str, Any],
    listed: pl.DataFrame,
    members: Integers,
    kind_of_close: str,
    prices: Floats,
    caps: Integers,
) -> bytes:
    variant, currency = series_places(valuation.index)
    figures = {
        f"Close_{kind_of_close}_local": prices[valuation.variants][variant].ravel(),
        "FX_local_to_Index_Currency": valuation.fx(members, np.zeros_like(members))[currency].ravel(),
        "Mcap_Units_Index_Currency": caps.ravel(),
        "Weight": round_half_away((100 * (caps / caps.sum(axis=1, keepdims=True))).ravel(), WEIGHT_PLACES),
    }
    return crossed_csv(pl.DataFrame(head), listed, pl.DataFrame(figures))
