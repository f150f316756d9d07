"""What the UI shows about an asset and its materializations."""

import re
from typing import Any

import dagster as dg
import polars as pl

from stoxx_assets.pipeline.outcome import Outcome
from stoxx_assets.tables.table import Table


def table_metadata(table: Table) -> dict[str, Any]:
    columns = [dg.TableColumn(column.name, column.kind.value, column.description) for column in table.columns]
    return {"dagster/table_name": table.stored_name, "dagster/column_schema": dg.TableSchema(columns)}


def outcome_metadata(outcome: Outcome) -> dict[str, Any]:
    rows, first, last = outcome.extent
    dates = {"first_date": str(first), "last_date": str(last)} if first else {}
    return {"rows": rows, **dates, "preview": markdown_table(outcome.preview)}


def markdown_table(rows: pl.DataFrame) -> dg.MarkdownMetadataValue:
    lines = [rows.columns, ["---"] * rows.width, *([_cell(value) for value in row] for row in rows.iter_rows())]
    return dg.MetadataValue.md("\n".join(f"| {' | '.join(line)} |" for line in lines))


def _cell(value: object) -> str:
    if isinstance(value, str):
        # Users' text must not turn into links, images or table borders.
        return re.sub(r"([\\`*_\[\]<>|!&~:])", r"\\\1", " ".join(value.split()))
    return "" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)
