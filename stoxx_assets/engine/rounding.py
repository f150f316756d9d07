"""Accuracy (Calculation Guide 4.3): half away from zero, on the decimal value."""

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Floats, Integers, floats, numbers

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
_CACHED_VALUES = 1 << 15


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


def rounded_ratio(numerator: int, denominator: int) -> int:
    """The nearest integer to a ratio of positive integers, exactly."""
    return (2 * numerator + denominator) // (2 * denominator)


def with_rounded(frame: pl.DataFrame, *columns: str, places: int = INPUT_PLACES) -> pl.DataFrame:
    return frame.with_columns(
        numbers(column, round_half_away(values, places))
        for column in columns
        if frame[column].null_count() < frame.height and not _is_rounded(values := floats(frame, column), places)
    )


def _is_rounded(values: Floats, places: int) -> bool:
    """Most input is, and looking is much quicker than rounding."""
    scale = 10.0**places
    parts = (values[start : start + _CACHED_VALUES] for start in range(0, len(values), _CACHED_VALUES))
    return all((np.rint(part * scale) / scale == part).all() and part.max() * scale < _EXACT_BELOW for part in parts)


def _as_decimal(values: Floats) -> Floats:
    corrected = values * _REPRESENTATION_ERROR
    np.minimum(corrected, _LARGEST_CORRECTION, out=corrected)
    corrected += values
    return corrected
