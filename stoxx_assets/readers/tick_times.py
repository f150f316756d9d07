"""Reads the times of ticks. Nearly all differ, so ISO 8601 has a way of its own that looks for no distinct cells."""

import polars as pl

from stoxx_assets.readers.dates import parse_times
from stoxx_assets.readers.dialect import Dialect

_SHAPE = r"^\d{4}-\d\d-\d\dT\d\d:\d\d:[0-5]\d(\.\d{1,9})?"
_FORMAT = "%Y-%m-%dT%H:%M:%S%.f"


def tick_times(cells: pl.Series, dialect: Dialect, *, each_by_itself: bool) -> pl.Series:
    """Returns the times in UTC, empty where unreadable. With `each_by_itself`, no cell bears on how another is read."""
    if cells.dtype != pl.String:
        return parse_times(cells, dialect).values
    text = cells.str.replace(" ", "T", literal=True)
    times = pl.Series(dtype=pl.Datetime("us")).clear(len(cells))
    if len(zoned := text.str.contains(_SHAPE + r"(Z|[-+][01]\d:[0-5]\d)$").arg_true()):
        instants = text.gather(zoned).str.to_datetime(_FORMAT + "%#z", time_unit="us", strict=False, cache=False)
        times = times.scatter(zoned, parse_times(instants, dialect).values)
    if len(zoned) < len(cells) and len(bare := text.str.contains(_SHAPE + "$").arg_true()):
        local = text.gather(bare).str.to_datetime(_FORMAT, time_unit="us", strict=False, cache=False)
        times = times.scatter(bare, parse_times(local, dialect).values)
    others = pl.DataFrame({"cell": cells}).with_row_index().filter(times.is_null() & cells.is_not_null())
    if others.is_empty():
        return times
    shape = pl.col("cell").str.replace_all(r"\d", "0") if each_by_itself else pl.lit("")
    for rows in others.with_columns(shape=shape).partition_by("shape"):
        times = times.scatter(rows["index"], parse_times(rows["cell"], dialect).values)
    return times
