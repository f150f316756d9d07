"""From offending rows to problems that name file and row."""

from collections.abc import Callable
from typing import Any

import polars as pl

from stoxx_assets.errors import Problem

Row = dict[str, Any]

# A file in the wrong format fails on every row. The rest of a cause is counted, not listed.
ROWS_LISTED_PER_CAUSE = 100


def problems_in(offenders: pl.DataFrame, cause: str | Callable[[Row], str]) -> list[Problem]:
    """One problem for each row. A text `cause` is a template that is filled from the row's columns."""
    if offenders.is_empty():
        return []
    describe = cause.format_map if isinstance(cause, str) else cause
    problems = []
    for (file,), rows in offenders.sort("source_file", "source_row").group_by("source_file", maintain_order=True):
        listed = rows.head(ROWS_LISTED_PER_CAUSE).iter_rows(named=True)
        problems += [Problem(str(file), row["source_row"], describe(row), row.get("security_id")) for row in listed]
        if rows.height > ROWS_LISTED_PER_CAUSE:
            row = rows.row(ROWS_LISTED_PER_CAUSE, named=True)
            rest = rows.height - ROWS_LISTED_PER_CAUSE - 1
            problems.append(Problem(str(file), row["source_row"], f"{describe(row)} (and {rest:,} more such rows)"))
    return problems
