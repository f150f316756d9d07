"""Tables, text and links as Dagster's UI shows them."""

import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

import dagster as dg
import polars as pl

from stoxx_assets.tables.table import Table


def table_metadata(table: Table) -> dict[str, Any]:
    columns = [dg.TableColumn(column.name, column.kind.value, column.description) for column in table.columns]
    return {"dagster/table_name": table.stored_name, "dagster/column_schema": dg.TableSchema(columns)}


def markdown_table(rows: pl.DataFrame, total: int) -> dg.MarkdownMetadataValue:
    """The rows, with a note if they are only some of the total."""
    lines = [rows.columns, ["---"] * rows.width, *([_cell(value) for value in row] for row in rows.iter_rows())]
    note = f"Cut to {rows.height:,} of {total:,} rows. `stoxx export` gives all.\n\n" if total > rows.height else ""
    return dg.MetadataValue.md(note + "\n".join(f"| {' | '.join(line)} |" for line in lines))


def plain_text(text: str) -> dg.MarkdownMetadataValue:
    """The text with its lines kept. Indented, none of it is read as markup."""
    return dg.MetadataValue.md("\n".join(f"    {line}" for line in text.splitlines()))


def links(base_url: str, files: Mapping[str, str]) -> dg.MarkdownMetadataValue:
    """A list of links to files under an address, by their titles."""
    return dg.MetadataValue.md(
        "\n".join(f"- [{_cell(title)}]({base_url}/{quote(name)})" for title, name in files.items())
    )


def _cell(value: object) -> str:
    if isinstance(value, str):
        # Users' text must not turn into links, images or table borders.
        return re.sub(r"([\\`*_\[\]<>|!&~:])", r"\\\1", " ".join(value.split()))
    return "" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)
