"""The CSV dialect of closing files, histories and forecasts."""

import io

import polars as pl


def as_csv(rows: pl.DataFrame, places: int | None = None) -> bytes:
    """Returns the rows with their header. Users' text must have been through `inert_text`."""
    rows.write_csv(buffer := io.BytesIO(), separator=";", float_scientific=False, float_precision=places)
    return buffer.getvalue()
