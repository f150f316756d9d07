"""The pandera schema of each table, made from its declaration."""

from functools import cache

import pandera.polars as pa
import polars as pl

from stoxx_assets.errors import CheckError
from stoxx_assets.tables.conditions import SCHEMA_CHECK, value_conditions
from stoxx_assets.tables.keys import has_unique_keys
from stoxx_assets.tables.table import Column, Table

FAILURES_SHOWN = 10


@cache
def pandera_schema(table: Table) -> pa.DataFrameSchema:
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


def validate_with_pandera(table: Table, frame: pl.DataFrame) -> None:
    """Takes no LazyFrame, on which pandera would skip the value checks."""
    try:
        pandera_schema(table).validate(frame, lazy=True)
    except pa.errors.SchemaErrors as error:
        cases = error.failure_cases.head(FAILURES_SHOWN).iter_rows(named=True)
        failures = (f"{case['column'] or 'table'}: {case['check']}: {case['failure_case']}" for case in cases)
        raise CheckError(SCHEMA_CHECK, table.name, failures) from error


def _pandera_column(column: Column) -> pa.Column:
    checks = [_pandera_check(name, condition) for name, condition in value_conditions(column).items()]
    return pa.Column(column.dtype, checks, nullable=not column.required, description=column.description)


def _pandera_check(name: str, condition: pl.Expr) -> pa.Check:
    return pa.Check(lambda data: data.lazyframe.select(condition), name=name)
