"""Array types, and the crossings between frames and arrays.

All arithmetic on prices and quantities is done in NumPy. Polars turns a division by a one-row column into
a multiplication, so its results would depend on where a range was cut.
"""

import numpy as np
import polars as pl
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Dates = NDArray[np.datetime64]


def floats(frame: pl.DataFrame, column: str) -> Floats:
    """A column of numbers, with NaN where it is empty."""
    return frame[column].to_numpy().astype(np.float64, copy=False)


def dates(frame: pl.DataFrame, column: str = "date") -> Dates:
    return frame[column].to_numpy()


def numbers(name: str, values: Floats) -> pl.Series:
    """An array as a column that is empty where the array is NaN."""
    return pl.Series(name, values, dtype=pl.Float64, nan_to_null=True)


def positions(values: pl.Series, among: pl.Series) -> Integers:
    """Where each of `values` stands in `among`, which must hold them all, once each."""
    return values.cast(pl.Enum(among)).to_physical().to_numpy().astype(np.int64)
