"""The CSV dialect of closing files, histories and forecasts."""

import io

import numpy as np
import polars as pl

# A quoted name may hold a line break, so lines that are to be told apart end in something else.
_END = "\n\0"


def as_csv(rows: pl.DataFrame, places: int | None = None) -> bytes:
    """Returns the rows with their header. Users' text must have been through `inert_text`."""
    rows.write_csv(buffer := io.BytesIO(), separator=";", float_scientific=False, float_precision=places)
    return buffer.getvalue()


def crossed_csv(outer: pl.DataFrame, inner: pl.DataFrame, figures: pl.DataFrame) -> bytes:
    """Returns `as_csv` of each outer row beside each inner row, with one row of figures for each such pair.

    The cells that repeat are formatted only once.
    """
    of_outer, of_inner = np.divmod(np.arange(figures.height), inner.height)
    rows = pl.DataFrame([_lines(outer).gather(of_outer), _lines(inner).gather(of_inner), *figures])
    rows.write_csv(buffer := io.BytesIO(), separator=";", float_scientific=False, quote_style="never")
    return buffer.getvalue()


def _lines(rows: pl.DataFrame) -> pl.Series:
    """Returns each row as one text, in a column that is named by the header."""
    header, *lines, _ = rows.write_csv(separator=";", float_scientific=False, line_terminator=_END).split(_END)
    return pl.Series(header, lines, pl.String)
