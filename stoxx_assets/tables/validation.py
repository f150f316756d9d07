"""The check that every batch of rows passes before it is stored."""

import polars as pl

from stoxx_assets.errors import CheckError
from stoxx_assets.tables.conditions import SCHEMA_CHECK
from stoxx_assets.tables.table import Table

FAILURES_SHOWN = 10


def validate(table: Table, frame: pl.DataFrame) -> None:
    """Applies the table's pandera schema, and raises a `CheckError` that names the first cells to fail.

    It takes no LazyFrame, on which pandera would skip the checks of values.
    """
    # pandera takes most of a second to import, which the commands that only read are spared.
    from pandera.errors import SchemaErrors

    from stoxx_assets.tables.schemas import pandera_schema

    try:
        pandera_schema(table).validate(frame, lazy=True)
    except SchemaErrors as error:
        cases = error.failure_cases.head(FAILURES_SHOWN).iter_rows(named=True)
        failures = (f"{case['column'] or 'table'}: {case['check']}: {case['failure_case']}" for case in cases)
        raise CheckError(SCHEMA_CHECK, table.name, failures) from error
