"""An index's series, as arrays by variant, currency and day, and as rows."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stoxx_assets.engine.arrays import (
    Dates,
    Floats,
    Integers,
    date_column,
    dates,
    picked,
    positions,
    repeated,
    rows_where,
)
from stoxx_assets.engine.positions import Positions
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.results import SERIES_KEY


def series_frame(held: Positions, columns: Mapping[str, Integers | Floats]) -> pl.DataFrame:
    """One row per series and day of the period, from the base date on."""
    index, first = held.index, max(held.base_day, 1)
    days = held.days[first:]
    # Laid out in the order of the key, which spares sorting the rows.
    variants, currencies = np.argsort(index.calculated_variants), np.argsort(index.currencies)
    variant, currency = np.repeat(variants, len(currencies)), np.tile(currencies, len(variants))
    return pl.DataFrame(
        [
            date_column("date", np.repeat(days, len(variant))),
            *series_labels(index, np.tile(variant, len(days)), np.tile(currency, len(days))),
            *(pl.Series(name, values[variant, currency, first:].T.ravel()) for name, values in columns.items()),
        ]
    )


def series_labels(index: IndexDefinition, variant: Integers, currency: Integers) -> list[pl.Series]:
    def labels(column: str, names: Sequence[str], places: Integers) -> pl.Series:
        return picked(pl.Series(column, names), places) if len(names) > 1 else repeated(column, names[0], len(places))

    return [
        labels("index_id", [index.id], variant),
        labels("variant", index.calculated_variants, variant),
        labels("currency", index.currencies, currency),
    ]


def series_sums(index: IndexDefinition, rows: pl.DataFrame, column: str, days: Dates) -> Integers:
    """Like `series_array`, for a table with several rows per series and day."""
    return series_array(index, rows.group_by(SERIES_KEY).agg(pl.sum(column)), column, days)


def series_array(index: IndexDefinition, rows: pl.DataFrame, column: str, days: Dates) -> NDArray[Any]:
    """A column of the index's rows on `days`, with zero where there is no row."""
    return series_arrays(index, rows, [column], days)[0]


def series_arrays(
    index: IndexDefinition, rows: pl.DataFrame, columns: Sequence[str], days: Dates
) -> list[NDArray[Any]]:
    dated = dates(rows)
    rows = rows_where(rows, (rows["index_id"] == index.id).to_numpy() & (days[0] <= dated) & (dated <= days[-1]))
    cells = (
        positions(rows["variant"], pl.Series(index.calculated_variants)),
        positions(rows["currency"], pl.Series(index.currencies)),
        np.searchsorted(days, dates(rows)),
    )
    arrays = []
    for column in columns:
        stated = rows[column].to_numpy()
        arrays.append(np.zeros((len(index.calculated_variants), len(index.currencies), len(days)), dtype=stated.dtype))
        arrays[-1][cells] = stated
    return arrays
