"""Reads the caller's frames as input tables, with the same checks as a home's files."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from stoxx_assets.engine.places import Places
from stoxx_assets.errors import InputError, Problem
from stoxx_assets.readers.home_files import read_frame
from stoxx_assets.readers.report import Report
from stoxx_assets.tables.inputs import INPUT_TABLES, PRICES, SECURITIES

Frame = Any
"""A Polars or pandas frame, an Arrow table, or a dict of columns."""


def read_frames(frames: Mapping[str, Frame], report: Report) -> dict[str, pl.DataFrame | None]:
    """Returns every input table's good rows: none if it is not given, and None if it cannot be read at all.

    The ids of the prices become codes here, once, and every later check and stage works on those.
    """
    given = {name: _as_polars(name, frames[name]) for name in INPUT_TABLES if frames.get(name) is not None}
    tables: dict[str, pl.DataFrame | None] = {name: table.empty() for name, table in INPUT_TABLES.items()}
    for name, frame in given.items():
        securities = tables[SECURITIES.name] if name == PRICES.name else None
        known_ids = None if securities is None else Places(securities["security_id"].sort())
        tables[name] = read_frame(INPUT_TABLES[name], frame, report, known_ids)
    return tables


def _as_polars(name: str, frame: Frame) -> pl.DataFrame:
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return frame.clone() if isinstance(frame, pl.DataFrame) else frame.collect()
    if isinstance(frame, list):
        frame = {key: [row.get(key) for row in frame] for key in dict.fromkeys(key for row in frame for key in row)}
    try:
        if isinstance(frame, Mapping):
            return pl.DataFrame({key: _uniform(values) for key, values in frame.items()})
        if hasattr(frame, "select_dtypes"):
            frame = frame.astype(dict.fromkeys(frame.columns[frame.dtypes == "object"], "string"))
        return pl.DataFrame(frame)
    except (pl.exceptions.PolarsError, TypeError, ValueError) as error:
        raise InputError([Problem(name, None, f"is not a table: {error}")]) from error


def _uniform(values: Any) -> Any:
    """Turns values of mixed types into text. Polars would give them the first one's type, and cut 100.9 to 100."""
    if isinstance(values, list | tuple) and len({type(value) for value in values if value is not None}) > 1:
        return [None if value is None else str(value) for value in values]
    return values
