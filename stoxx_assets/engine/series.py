"""An index's series, as arrays by variant, currency and day, and as rows."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stoxx_assets.engine.arrays import Dates, Floats, Integers, dates, positions, rows_where
from stoxx_assets.engine.positions import Positions
from stoxx_assets.tables.definition import IndexDefinition
from stoxx_assets.tables.results import SERIES_KEY


def series_frame(held: Positions, columns: Mapping[str, Integers | Floats]) -> pl.DataFrame:
    """One row per series and day of the period, from the base date on."""
    index, first = held.index, max(held.base_day, 1)
    days = held.days[first:]
    # Laid out in the order of the key, which spares sorting the rows.
    variants, currencies = np.argsort(index.calculated_variants), np.argsort(index.currencies)
    variant, currency = np.repeat(variants, len(currencies)), np.tile(currencies, len(variants))
    return pl.DataFrame(
        {
            "date": pl.Series(np.repeat(days.astype(np.int32), len(variant))).cast(pl.Date),
            **series_labels(index, np.tile(variant, len(days)), np.tile(currency, len(days))),
            **{name: values[variant, currency, first:].T.ravel() for name, values in columns.items()},
        }
    )


def series_labels(index: IndexDefinition, variant: Integers, currency: Integers) -> dict[str, pl.Series]:
    def labels(names: Sequence[str], places: Integers) -> pl.Series:
        return pl.Series(names).gather(places) if len(names) > 1 else pl.Series(names).new_from_index(0, len(places))

    return {
        "index_id": labels([index.id], variant),
        "variant": labels(index.calculated_variants, variant),
        "currency": labels(index.currencies, currency),
    }


def series_sums(index: IndexDefinition, rows: pl.DataFrame, column: str, days: Dates) -> Integers:
    """Like `series_array`, for a table with several rows per series and day."""
    return series_array(index, rows.group_by(SERIES_KEY).agg(pl.sum(column)), column, days)


def series_array(index: IndexDefinition, rows: pl.DataFrame, column: str, days: Dates) -> NDArray[Any]:
    """A column of the index's rows on `days`, with zero where there is no row."""
    dated = dates(rows)
    rows = rows_where(rows, (rows["index_id"] == index.id).to_numpy() & (days[0] <= dated) & (dated <= days[-1]))
    stated = rows[column].to_numpy()
    values = np.zeros((len(index.calculated_variants), len(index.currencies), len(days)), dtype=stated.dtype)
    variant, currency = _places(rows["variant"], index.calculated_variants), _places(rows["currency"], index.currencies)
    values[variant, currency, np.searchsorted(days, dates(rows))] = stated
    return values


def _places(labels: pl.Series, names: Sequence[str]) -> Integers | int:
    """Many indices have only one variant, or one currency."""
    return 0 if len(names) == 1 and (labels == names[0]).all() else positions(labels, pl.Series(names))
