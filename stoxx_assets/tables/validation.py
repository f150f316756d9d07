"""The check that rows pass before they are stored."""

import polars as pl

from stoxx_assets.tables.conditions import satisfies_all
from stoxx_assets.tables.table import Table


def validate(table: Table, frame: pl.DataFrame) -> None:
    """pandera takes a second to load and a query for each condition, so it sees only rows that fail one."""
    if not satisfies_all(table, frame):
        from stoxx_assets.tables.schemas import validate_with_pandera

        validate_with_pandera(table, frame)
