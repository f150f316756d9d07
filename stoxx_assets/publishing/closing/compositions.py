"""The close and open composition files: one row per series and member."""

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Floats, Integers, floats, numbers
from stoxx_assets.engine.divisors import Divisors
from stoxx_assets.engine.rounding import LEVEL_PLACES, round_half_away
from stoxx_assets.engine.series import series_array, series_sums
from stoxx_assets.engine.valuation import Valuation
from stoxx_assets.errors import StoxxError
from stoxx_assets.publishing.closing.names import series_columns, series_places

WEIGHT_PLACES = 5


def close_composition(valuation: Valuation, securities: pl.DataFrame, levels: pl.DataFrame) -> pl.DataFrame:
    """Returns the members at the valuation's first close. Raises unless they add up to that day's stored `levels`."""
    index, close, members = valuation.index, valuation.days[:1], valuation.members(0)
    day = np.zeros_like(members)
    caps = valuation.integers(valuation.closing_values(members, day))
    _require_sums(valuation, caps, series_array(index, levels, "market_cap", close)[..., 0])
    head = _head(valuation, levels, caps, series_array(index, levels, "divisor", close)[..., 0])
    prices = valuation.prices.closing(members, day)
    return _rows(valuation, head, _members(valuation, securities, members, day), members, "unadjusted", prices, caps)


def open_composition(
    valuation: Valuation,
    securities: pl.DataFrame,
    levels: pl.DataFrame,
    divisors: Divisors,
    corrections: pl.DataFrame,
) -> pl.DataFrame:
    """Returns the members and divisors of the valuation's second day, at the first's adjusted closes and rates."""
    index, days, members = valuation.index, valuation.days, valuation.members(1)
    day = np.ones_like(members)
    caps = valuation.integers(valuation.opening_values(members, day))
    corrected = np.zeros(caps.shape[:2], dtype=np.int64)
    if corrections.height:
        corrected = series_sums(index, corrections, "market_cap_change", days)[..., 1]
    _require_sums(valuation, caps, divisors.market_cap_after[..., 1] - corrected)
    head = _head(valuation, levels, caps, divisors.divisor[..., 1])
    head.insert_column(1, pl.Series("Next_Trading_Day", [str(days[1])] * head.height))
    head = head.hstack([pl.Series("Index_Mcap_Correction", corrected[series_places(valuation.index)])])
    prices = valuation.prices.opening(members, day)
    return _rows(valuation, head, _members(valuation, securities, members, day), members, "adjusted", prices, caps)


def _require_sums(valuation: Valuation, caps: Integers, expected: Integers) -> None:
    places = series_places(valuation.index)
    if (caps.sum(axis=-1)[places] != expected[places]).any():
        raise StoxxError(
            f"the members of {valuation.index.id} do not add up to its market cap. "
            f"`stoxx run HOME --from {valuation.days[0]}` calculates it again."
        )


def _head(valuation: Valuation, levels: pl.DataFrame, caps: Integers, divisor: Integers) -> pl.DataFrame:
    """Returns the columns that describe the index, with one row for each series."""
    index, close, places = valuation.index, valuation.days[:1], series_places(valuation.index)
    level, unrounded = (
        series_array(index, levels, name, close)[..., 0][places] for name in ("level", "level_unrounded")
    )
    return pl.DataFrame(
        {
            "Date": [str(close[0])] * len(level),
            **series_columns(index).to_dict(),
            "Index_Close": [f"{one:.{LEVEL_PLACES}f}" for one in level],
            "Index_Close_not_rounded": unrounded,
            "Index_Component_Count": np.full(len(level), caps.shape[-1]),
            "Index_Mcap_Units": caps.sum(axis=-1)[places],
            "Index_Divisor": divisor[places],
        }
    )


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


def _rows(
    valuation: Valuation,
    head: pl.DataFrame,
    listed: pl.DataFrame,
    members: Integers,
    kind_of_close: str,
    prices: Floats,
    caps: Integers,
) -> pl.DataFrame:
    variant, currency = series_places(valuation.index)
    caps = caps[variant, currency]
    weights = round_half_away((100 * (caps / caps.sum(axis=1, keepdims=True))).ravel(), WEIGHT_PLACES)
    series, member = np.divmod(np.arange(caps.size), len(members))
    return pl.DataFrame(
        {
            **head[series].to_dict(),
            **listed[member].to_dict(),
            f"Close_{kind_of_close}_local": prices[valuation.variants][variant].ravel(),
            "FX_local_to_Index_Currency": valuation.fx(members, np.zeros_like(members))[currency].ravel(),
            "Mcap_Units_Index_Currency": caps.ravel(),
            "Weight": weights,
        }
    )
