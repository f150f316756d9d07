"""Rewrites the manual's lists of columns and checks from their declarations."""

from pathlib import Path

from stoxx_assets.tables.catalog import OPERATIONS_TABLES, RESULT_TABLES
from stoxx_assets.tables.check import Check
from stoxx_assets.tables.checks import CHECKS
from stoxx_assets.tables.facts import SCHEDULED_CHANGES
from stoxx_assets.tables.inputs import INPUT_TABLES
from stoxx_assets.tables.table import Column, Table

MARKER = "<!-- From here on, this page is written by `python docs/reference_tables.py`. -->"


def column_row(column: Column) -> str:
    values = ", ".join(f"`{choice}`" for choice in column.choices) or column.kind.value
    if column.default is not None:
        values += f"; default `{str(column.default).lower()}`"
    return f"| `{column.name}` | {values} | {'' if column.required else 'yes'} | {column.description} |"


def table_section(table: Table) -> str:
    key = f"{'Sorted by' if table.repeats else 'Key:'} {', '.join(f'`{name}`' for name in table.key)}."
    header = ["| column | values | may be empty | meaning |", "|---|---|---|---|"]
    lines = [f"### `{table.name}`", "", f"{table.description} {key}", "", *header, *map(column_row, table.columns)]
    return "\n".join(lines)


def check_row(check: Check) -> str:
    threshold = "" if check.threshold is None else f", {check.threshold:g}"
    return f"| `{check.name}` | {check.severity}{threshold} | {check.description} | {check.remedy} |"


PAGES = {
    "inputs.md": [*map(table_section, INPUT_TABLES.values())],
    "results.md": [*map(table_section, (*RESULT_TABLES.values(), SCHEDULED_CHANGES, *OPERATIONS_TABLES.values()))],
    "runbook.md": [
        "\n".join(
            ["| check | default | what must hold | remedy |", "|---|---|---|---|", *map(check_row, CHECKS.values())]
        )
    ],
}


def current_text(page: str) -> str:
    introduction = Path(__file__).with_name(page).read_text(encoding="utf-8").partition(MARKER)[0]
    return "\n\n".join([introduction + MARKER, *PAGES[page]]) + "\n"


if __name__ == "__main__":
    for name in PAGES:
        Path(__file__).with_name(name).write_text(current_text(name), encoding="utf-8")
