"""Accuracy (Calculation Guide 4.3): half away from zero, on the decimal value."""

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Floats, Integers, floats, numbers
from stoxx_assets.tables.blocks import have_same_bytes, map_blocks

INPUT_PLACES = 7
FREE_FLOAT_PLACES = 4
FREE_FLOAT_SHARES_PLACES = 2
WEIGHTING_FACTOR_PLACES = 0
LEVEL_PLACES = 2

# 2.675 is 2.67499999999999982 in binary. A product of three decimals falls short by at most this part of
# itself, so a value that close to a tie is one. The limit keeps very large values from being moved.
_REPRESENTATION_ERROR = 3 * 2.0**-52
_LARGEST_CORRECTION = 0.01
_ONLY_INTEGERS_FROM = 2.0**52
_EXACT_BELOW = 2.0**48


def round_half_away(values: Floats, places: int) -> Floats:
    scale = 10.0**places
    scaled = np.abs(values) * scale
    rounded = np.copysign(np.floor(_as_decimal(scaled) + 0.5) / scale, values)
    return np.where(scaled < _ONLY_INTEGERS_FROM, rounded, values)


def truncate(values: Floats, places: int) -> Floats:
    """Cuts positive values off after `places` decimals."""
    scale = 10.0**places
    return np.floor(_as_decimal(values * scale)) / scale


def to_integers(values: Floats) -> Integers:
    """Rounds values that are not negative. Sums of the results do not depend on their order."""
    corrected = _as_decimal(values)
    corrected += 0.5
    return corrected.astype(np.int64)


def integer_sums(values: Floats, bound: float, largest: float = np.inf, scratch: Floats | None = None) -> Integers:
    """The sum of `to_integers` for each column.

    No sum is above `bound` and no value above `largest`, which can save work. `scratch` may be the values.
    """
    if largest * _REPRESENTATION_ERROR <= _LARGEST_CORRECTION:
        # One pass. Its last bit can differ from that of `_as_decimal`, but only far from a tie.
        corrected = np.multiply(values, 1 + _REPRESENTATION_ERROR, out=scratch)
    else:
        corrected = _as_decimal(values)
    corrected += 0.5
    # Floats hold such sums exactly, and are quicker to cut off than to convert.
    integers = np.trunc(corrected, out=corrected) if bound < _ONLY_INTEGERS_FROM else corrected.astype(np.int64)
    sums: Integers = integers.sum(axis=0).astype(np.int64)
    return sums


def rounded_ratio(numerator: int, denominator: int) -> int:
    """The nearest integer to a ratio of positive integers, exactly."""
    return (2 * numerator + denominator) // (2 * denominator)


def with_rounded(frame: pl.DataFrame, *columns: str, places: int = INPUT_PLACES) -> pl.DataFrame:
    unrounded = [column for column in columns if not _is_rounded(frame[column], places)]
    rounded = [numbers(column, round_half_away(floats(frame, column), places)) for column in unrounded]
    return frame.with_columns(rounded) if rounded else frame


def rounded_input(values: Floats) -> Floats:
    """`with_rounded` for one block of a column. The result may be the very same array."""
    return values if _are_rounded(values, INPUT_PLACES) else round_half_away(values, INPUT_PLACES)


def _is_rounded(column: pl.Series, places: int) -> bool:
    if column.null_count() == len(column):
        return True
    return all(map_blocks(lambda _, values: _are_rounded(values, places), column.cast(pl.Float64)))


def _are_rounded(values: Floats, places: int) -> bool:
    """Most input is, and looking is much quicker than rounding."""
    scale = 10.0**places
    rounded = values * scale
    np.rint(rounded, out=rounded)
    rounded /= scale
    return have_same_bytes(rounded, values) and rounded.max() * scale < _EXACT_BELOW


def _as_decimal(values: Floats) -> Floats:
    corrected = values * _REPRESENTATION_ERROR
    np.minimum(corrected, _LARGEST_CORRECTION, out=corrected)
    corrected += values
    return corrected
