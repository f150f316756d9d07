"""Collects the rows of an index's lists as arrays, so that a frame is built once and not at every review."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stoxx_assets.engine.arrays import Integers, picked, repeated
from stoxx_assets.tables.table import Table


class ListRows:
    """One index's rows of `review_compositions` or of `review_changes`."""

    def __init__(self, table: Table, index_id: str, security_ids: pl.Series) -> None:
        self._table, self._index_id, self._security_ids = table, index_id, security_ids
        self._lists: list[tuple[date, str]] = []
        self._securities: list[Integers] = []
        self._reasons: list[str | None] = []
        self._columns: defaultdict[str, list[NDArray[Any]]] = defaultdict(list)

    def add(
        self, day: date, occasion: str, security: Integers, reasons: Mapping[int, str], **columns: NDArray[Any]
    ) -> None:
        """Adds a row for each security. NaN, NaT and a rank of 0 become empty cells."""
        self._lists.append((day, occasion))
        self._securities.append(security)
        self._reasons += map(reasons.get, security.tolist())
        for name, values in columns.items():
            self._columns[name].append(values.copy())

    def frame(self) -> pl.DataFrame:
        if not self._lists:
            return self._table.empty()
        lists = pl.DataFrame(self._lists, {"date": pl.Date, "occasion": pl.String}, orient="row")
        rows = picked(lists, np.repeat(np.arange(lists.height), list(map(len, self._securities)))).with_columns(
            repeated("index_id", self._index_id, len(self._reasons)),
            picked(self._security_ids, np.concatenate(self._securities)),
            pl.Series("reason", self._reasons, pl.String),
            *(pl.Series(name, np.concatenate(parts), nan_to_null=True) for name, parts in self._columns.items()),
        )
        return self._table.select(rows.with_columns(pl.when(pl.col("rank") > 0).then("rank")))
