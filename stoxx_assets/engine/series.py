"""An index's series, as arrays by variant, currency and day, and as rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stoxx_assets.engine.arrays import Dates, Floats, Integers, dates, positions
from stoxx_assets.engine.positions import Positions
from stoxx_assets.tables.definition import IndexDefinition
from stoxx_assets.tables.results import SERIES_KEY


def series_frame(held: Positions, columns: Mapping[str, Integers | Floats]) -> pl.DataFrame:
    """One row per series and day of the period, from the base date on."""
    index, first = held.index, max(held.base_day, 1)
    shape = (len(index.calculated_variants), len(index.currencies), len(held.days[first:]))
    variant, currency, day = np.indices(shape).reshape(3, -1)
    return (
        pl.DataFrame(
            {
                "date": held.days[first:][day],
                **series_labels(index, variant, currency),
                **{name: values[..., first:].ravel() for name, values in columns.items()},
            }
        )
    ).sort(SERIES_KEY)


def series_labels(index: IndexDefinition, variant: Integers, currency: Integers) -> dict[str, pl.Series]:
    return {
        "index_id": pl.repeat(index.id, len(variant), eager=True),
        "variant": pl.Series(index.calculated_variants).gather(variant),
        "currency": pl.Series(index.currencies).gather(currency),
    }


def series_sums(index: IndexDefinition, rows: pl.DataFrame, column: str, days: Dates) -> Integers:
    """Like `series_array`, for a table with several rows per series and day."""
    return series_array(index, rows.group_by(SERIES_KEY).agg(pl.sum(column)), column, days)


def series_array(index: IndexDefinition, rows: pl.DataFrame, column: str, days: Dates) -> NDArray[Any]:
    """A column of the index's rows on `days`, with zero where there is no row."""
    rows = rows.filter(pl.col("date").is_between(days[0].item(), days[-1].item()), index_id=index.id)
    stated = rows[column].to_numpy()
    values = np.zeros((len(index.calculated_variants), len(index.currencies), len(days)), dtype=stated.dtype)
    variant = positions(rows["variant"], pl.Series(index.calculated_variants))
    currency = positions(rows["currency"], pl.Series(index.currencies))
    values[variant, currency, np.searchsorted(days, dates(rows))] = stated
    return values
