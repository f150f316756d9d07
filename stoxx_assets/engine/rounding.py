"""Accuracy (Calculation Guide 4.3): half away from zero, on the decimal value."""

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import CACHED_ROWS, Floats, Integers, floats, numbers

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
    """Rounds to `places` decimals. A tie goes away from zero."""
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


def rounded_ratio(numerator: int, denominator: int) -> int:
    """Returns the integer nearest to a ratio of positive integers, exactly."""
    return (2 * numerator + denominator) // (2 * denominator)


def with_rounded(frame: pl.DataFrame, *columns: str, places: int = INPUT_PLACES) -> pl.DataFrame:
    """Returns the frame with these columns rounded, by default as 4.3 rounds all input."""
    unrounded = [column for column in columns if not _is_rounded(frame[column], places)]
    rounded = [numbers(column, round_half_away(floats(frame, column), places)) for column in unrounded]
    return frame.with_columns(rounded) if rounded else frame


def _is_rounded(column: pl.Series, places: int) -> bool:
    """Returns whether rounding would change nothing. That holds for most input, and is much quicker to find out."""
    if column.null_count() == len(column):
        return True
    scale = 10.0**places
    for start in range(0, len(column), CACHED_ROWS):
        values = column.slice(start, CACHED_ROWS).to_numpy()
        scaled = np.rint(values * scale)
        if not (np.array_equal(scaled / scale, values) and values.max() * scale < _EXACT_BELOW):
            return False
    return True


def _as_decimal(values: Floats) -> Floats:
    """Raises values by as much as they may fall short of their decimal value."""
    corrected = values * _REPRESENTATION_ERROR
    np.minimum(corrected, _LARGEST_CORRECTION, out=corrected)
    corrected += values
    return corrected
