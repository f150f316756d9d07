"""What one file or one fetch brings, and what there is to say about it."""

from dataclasses import dataclass, field
from datetime import date

import polars as pl

from stoxx_assets.errors import listed
from stoxx_assets.tables.inputs import INPUT_TABLES

SPLITS, DIVIDENDS, FUND, FETCHED = "split-adjusted", "dividend-adjusted", "held-by-a-fund", "fetched"
MARKS = (SPLITS, DIVIDENDS, FUND, FETCHED)
"""What later imports must know of a file's rows. They stand in its name, and so go when the file goes."""


@dataclass
class Delivery:
    """The rows of one file or one fetch, by input table."""

    name: str
    tables: dict[str, pl.DataFrame]
    source: str | None = None
    marks: frozenset[str] = frozenset()
    is_as_traded: bool = False
    """Whether the user vouches that the closes are as traded."""
    unfinished: dict[str, date] = field(default_factory=dict)
    """The day on which a security still trades. Its price shows a split, but is no close."""

    def rows(self, table: str) -> pl.DataFrame:
        return self.tables[table] if table in self.tables else frame(table)

    @property
    def security_ids(self) -> list[str]:
        columns = [rows["security_id"].unique() for rows in self.tables.values() if "security_id" in rows.columns]
        return sorted({name for column in columns for name in column})


@dataclass
class Notes:
    """Warnings, each said once for all the securities or series that it concerns."""

    subjects: dict[str, dict[str, None]] = field(default_factory=dict)

    def add(self, text: str, *subjects: str) -> None:
        self.subjects.setdefault(text, {}).update(dict.fromkeys(subjects))

    def lines(self) -> list[str]:
        return [f"{listed(names)}: {text}" if names else text for text, names in self.subjects.items()]


def frame(table: str, rows: pl.DataFrame | None = None) -> pl.DataFrame:
    """All of the table's own columns, in their order, with defaults for those that `rows` lacks."""
    columns = INPUT_TABLES[table].columns
    if rows is None or rows.is_empty():
        return pl.DataFrame(schema={column.name: column.dtype for column in columns})
    absent = [pl.lit(column.default).alias(column.name) for column in columns if column.name not in rows.columns]
    return rows.with_columns(absent).select(pl.col(column.name).cast(column.dtype) for column in columns)


def by_security(rows: pl.DataFrame) -> dict[str, pl.DataFrame]:
    return {str(key[0]): part for key, part in rows.partition_by("security_id", as_dict=True).items()}
