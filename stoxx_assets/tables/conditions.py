"""What the rows of a table must satisfy before they are stored."""

from functools import cache

import polars as pl

from stoxx_assets.tables.keys import has_unique_keys
from stoxx_assets.tables.table import Column, Kind, Table

SCHEMA_CHECK = "matches_its_schema"


def satisfies_all(table: Table, frame: pl.DataFrame) -> bool:
    if dict(frame.schema) != dict(table.schema):
        return False
    return frame.is_empty() or (
        not any(frame[column.name].has_nulls() for column in table.stored_columns if column.required)
        and all(frame.select(_all_hold(table)).to_numpy().flat)
        and (table.repeats or has_unique_keys(frame, table.key))
    )


def value_conditions(column: Column) -> dict[str, pl.Expr]:
    """By name. An empty cell satisfies them."""
    value, conditions = pl.col(column.name), {}
    if column.kind is Kind.NUMBER:
        conditions["finite"] = value.is_finite()
    if column.bounds:
        conditions[column.bounds.wording] = column.bounds.hold(value)
    if column.choices:
        conditions[f"one of {', '.join(column.choices)}"] = value.is_in(column.choices)
    return conditions


@cache
def _all_hold(table: Table) -> list[pl.Expr]:
    conditions = (one for column in table.stored_columns for one in value_conditions(column).values())
    return [condition.all().alias(str(number)) for number, condition in enumerate(conditions)]
