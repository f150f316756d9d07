"""Index levels from frames in memory, without Dagster and without a store."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import polars as pl

from stoxx_assets.engine.divisors import divisors
from stoxx_assets.engine.levels import index_levels
from stoxx_assets.engine.valuation import Valuation
from stoxx_assets.errors import InputError, InputWarning
from stoxx_assets.readers.definitions import parse_definition, with_distinct_ids
from stoxx_assets.readers.home_files import read_frame
from stoxx_assets.readers.report import Report
from stoxx_assets.readers.validation import fallback_notes, validate_inputs
from stoxx_assets.tables.definition import IndexDefinition
from stoxx_assets.tables.inputs import INPUT_TABLES
from stoxx_assets.tables.results import DIVISORS, INDEX_LEVELS

Definition = IndexDefinition | Mapping[str, Any]
Frame = Any
"""A Polars or pandas frame, an Arrow table, or a dict of columns."""


def calculate_levels(
    indices: Definition | Iterable[Definition],
    *,
    securities: Frame,
    prices: Frame,
    compositions: Frame,
    shares: Frame = None,
    fx_rates: Frame = None,
    dividends: Frame = None,
    corporate_actions: Frame = None,
    withholding_taxes: Frame = None,
    closures: Frame = None,
) -> pl.DataFrame:
    """The rows of `index_levels` for one index or several, from the base date to the last day with prices.

    Each frame has the columns of the input table of its name. Bad input raises `InputError`, which lists
    every problem. What a run would print as a warning is an `InputWarning`.
    """
    frames = {
        "securities": securities,
        "prices": prices,
        "compositions": compositions,
        "shares": shares,
        "fx_rates": fx_rates,
        "dividends": dividends,
        "corporate_actions": corporate_actions,
        "withholding_taxes": withholding_taxes,
        "closures": closures,
    }
    levels = [
        index_levels(valuation, divisors(valuation, DIVISORS.empty())) for valuation in _valuations(indices, frames)
    ]
    return pl.concat([INDEX_LEVELS.empty(), *levels]).sort(INDEX_LEVELS.key)


def _valuations(indices: Definition | Iterable[Definition], frames: Mapping[str, Frame]) -> list[Valuation]:
    report = Report()
    definitions = _definitions([indices] if isinstance(indices, IndexDefinition | Mapping) else indices, report)
    tables = {
        name: table.empty() if frames.get(name) is None else read_frame(table, _as_polars(frames[name]), report)
        for name, table in INPUT_TABLES.items()
    }
    ready = validate_inputs(definitions, tables, report)
    report.raise_problems()
    for note in (*report.notes, *fallback_notes(ready)):
        warnings.warn(str(note), InputWarning, stacklevel=3)
    return [index.valuation for index in ready]


def _definitions(indices: Iterable[Definition], report: Report) -> dict[str, IndexDefinition]:
    definitions = {}
    for number, index in enumerate(indices, start=1):
        name = f"definition {number}"
        try:
            definitions[name] = parse_definition(dict(index), file=name)
        except InputError as error:
            report.problems += error.problems
    return with_distinct_ids(definitions, report)


def _as_polars(frame: Frame) -> pl.DataFrame:
    if isinstance(frame, pl.LazyFrame):
        return frame.collect()
    return frame if isinstance(frame, pl.DataFrame) else pl.DataFrame(frame, strict=False)
