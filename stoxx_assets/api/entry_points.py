"""The functions that Python users call."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import polars as pl

from stoxx_assets import clock
from stoxx_assets.api.frames import Frame, read_frames
from stoxx_assets.api.results import Results
from stoxx_assets.errors import InputError, InputWarning
from stoxx_assets.quality.calendar_ends import ended_calendar_notes
from stoxx_assets.readers.definitions import parse_definition, with_distinct_ids
from stoxx_assets.readers.report import Report, suggestion
from stoxx_assets.readers.whole_history import calculate_history, fallback_notes
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.inputs import INPUT_TABLES

Definitions = IndexDefinition | Mapping[str, Any] | Iterable[IndexDefinition | Mapping[str, Any]]


def calculate(indices: Definitions, **tables: Frame) -> Results:
    """Checks one definition or several, and the input tables, which are passed by their names.

    Bad input raises `InputError`, which lists every problem. What a run would print as a warning is an
    `InputWarning`.
    """
    return _checked(indices, tables)


def calculate_levels(indices: Definitions, **tables: Frame) -> pl.DataFrame:
    """Returns `calculate(...).index_levels`."""
    return _checked(indices, tables).index_levels


def _checked(indices: Definitions, frames: Mapping[str, Frame]) -> Results:
    for name in sorted(frames.keys() - INPUT_TABLES.keys()):
        raise TypeError(f"{name} is not an input table{suggestion(name, INPUT_TABLES)}")
    report = Report()
    definitions = _definitions([indices] if isinstance(indices, IndexDefinition | Mapping) else indices, report)
    tables = read_frames(frames, report)
    calculations = calculate_history(definitions, tables, clock.today(), report)
    report.raise_problems()
    read = {name: rows for name, rows in tables.items() if rows is not None}
    ended = (note for one in calculations for note in ended_calendar_notes(one.indices, one.inputs.market.history.last))
    for note in (*report.notes, *fallback_notes(calculations, read["prices"]), *sorted(set(ended))):
        warnings.warn(str(note), InputWarning, stacklevel=3)
    return Results(calculations, read)


def _definitions(indices: Iterable[Any], report: Report) -> dict[str, IndexDefinition]:
    definitions = {}
    for number, index in enumerate(indices, start=1):
        name = f"definition {number}"
        try:
            definitions[name] = parse_definition(dict(index), file=name)
        except InputError as error:
            report.problems += error.problems
    return with_distinct_ids(definitions, report)
