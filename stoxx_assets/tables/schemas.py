"""The pandera schema of each table, made from its declaration."""

from functools import cache

import pandera.polars as pa
import polars as pl

from stoxx_assets.tables.conditions import has_unique_keys, value_conditions
from stoxx_assets.tables.table import Column, Table


@cache
def pandera_schema(table: Table) -> pa.DataFrameSchema:
    """Returns the schema that checks the table's columns, types, empty cells, values and key."""

    def is_unique(data: pa.PolarsData) -> pl.LazyFrame:
        # pandera cannot report a failed check that returns a plain boolean.
        return pl.LazyFrame({"is_unique": [has_unique_keys(data.lazyframe.select(table.key).collect(), table.key)]})

    key_is_unique = pa.Check(is_unique, name=f"one row per {', '.join(table.key)}")
    return pa.DataFrameSchema(
        {column.name: _pandera_column(column) for column in table.stored_columns},
        checks=[] if table.repeats else [key_is_unique],
        strict=True,
        name=table.name,
        description=table.description,
    )


def _pandera_column(column: Column) -> pa.Column:
    checks = [_pandera_check(name, condition) for name, condition in value_conditions(column).items()]
    return pa.Column(column.dtype, checks, nullable=not column.required, description=column.description)


def _pandera_check(name: str, condition: pl.Expr) -> pa.Check:
    return pa.Check(lambda data: data.lazyframe.select(condition), name=name)
