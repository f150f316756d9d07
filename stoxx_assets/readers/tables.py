"""Cells as rows of an input table: the right columns, with values of the right kind, and one row per key."""

import re
from collections.abc import Callable
from difflib import get_close_matches
from functools import partial

import polars as pl

from stoxx_assets.errors import InputError, Problem
from stoxx_assets.readers.cells import cleaned, expectation, parse
from stoxx_assets.readers.files import ROW
from stoxx_assets.readers.report import Report, suggestion
from stoxx_assets.tables.problems import Row, problems_in
from stoxx_assets.tables.table import Column, InputTable

_MISSPELLING_SIMILARITY = 0.85


def conform(table: InputTable, cells: pl.DataFrame, file: str, report: Report) -> pl.DataFrame:
    """One file's good rows. Its bad ones go to the report; a file that lacks a column raises."""
    cells = _declared_columns(table, cells, file, report)
    present = [name for name in table.names if name in cells.columns]
    cells = cells.with_columns(*(cleaned(cells[name]) for name in present), pl.col(ROW).cast(pl.Int64))
    cells = _observations(table, _without(cells, pl.all_horizontal(pl.col(present).is_null())), file, report)
    cells = cells.with_columns(source_file=pl.lit(file))

    values, is_bad = [], pl.repeat(False, cells.height, eager=True)
    for column in table.columns:
        if column.name in present:
            parsed, bad = _parse_column(column, cells, report)
            values.append(pl.lit(parsed))
            is_bad |= bad
        else:
            values.append(pl.lit(None, column.dtype).alias(column.name))
    rows = cells.with_columns(values).with_columns(
        pl.col(column.name).fill_null(column.default) for column in table.columns if column.default is not None
    )
    return table.select(rows.filter(~is_bad) if is_bad.any() else rows)


def one_row_per_key(table: InputTable, rows: pl.DataFrame, report: Report) -> pl.DataFrame:
    """Rows that agree are merged. Rows that share a key and disagree are problems."""
    if table.repeats or rows.select(pl.struct(table.key).hash().n_unique()).item() == rows.height:
        return rows
    is_repeated = pl.struct(table.key).is_duplicated()
    repeated = rows.filter(is_repeated)
    for name in (name for name in table.names if name not in table.key):
        first = pl.col(name, "source_file", "source_row").first().over(table.key).name.prefix("first_")
        stated = repeated.drop_nulls(name).with_columns(first)

        def cause(row: Row, name: str = name) -> str:
            key = " ".join(str(row[column]) for column in table.key if row[column] is not None)
            other = f"{row['first_source_file']}, row {row['first_source_row']}"
            return f"{key} has two different values of {name}: {row[name]} here, and {row[f'first_{name}']} in {other}"

        report.problems += problems_in(stated.filter(pl.col(name) != pl.col(f"first_{name}")), cause)
    merged = repeated.group_by(table.key, maintain_order=True).agg(pl.all().drop_nulls().first())
    return pl.concat([rows.filter(~is_repeated), table.select(merged)])


def _declared_columns(table: InputTable, cells: pl.DataFrame, file: str, report: Report) -> pl.DataFrame:
    names = {title: re.sub(r"[\s-]+", "_", title.strip().lower()) for title in cells.columns if title != ROW}
    found = [name for name in names.values() if name in table.names]
    absent = [name for name in table.names if name not in found]
    unknown = [title for title, name in names.items() if name not in table.names]
    causes = [
        f"the column {name} is missing{suggestion(name, unknown).replace('did you mean', 'is it')}"
        for name in absent
        if table[name].required
    ]
    causes += [f"the header names {name} twice" for name in sorted(set(found)) if found.count(name) > 1]
    if table.observation and not any(name in found or table[name].required for name in table.observation):
        causes.append(f"it needs one of the columns {', '.join(table.observation)}")
    # Ignoring a misspelled optional column would silently change the result.
    optional = [name for name in absent if not table[name].required]
    for title in unknown:
        meant = get_close_matches(names[title], optional, n=1, cutoff=_MISSPELLING_SIMILARITY)
        causes += [f"the column {title} is unknown (did you mean {name}?)" for name in meant]
    if causes:
        raise InputError(Problem(file, 1, cause) for cause in causes)
    ignored = [title for title in unknown if cells[title].null_count() < cells.height]
    if ignored:
        report.notes.append(Problem(file, None, f"{table.name} has no use for the columns {', '.join(ignored)}"))
    return cells.drop(unknown).rename({title: name for title, name in names.items() if title not in unknown})


def _without(cells: pl.DataFrame, is_unwanted: pl.Expr) -> pl.DataFrame:
    return cells.filter(~is_unwanted) if cells.select(is_unwanted.any()).item() else cells


def _observations(table: InputTable, cells: pl.DataFrame, file: str, report: Report) -> pl.DataFrame:
    if not table.observation:
        return cells
    columns = [name for name in table.observation if name in cells.columns]
    observed = _without(cells, pl.all_horizontal(pl.col(columns).is_null()))
    if skipped := cells.height - observed.height:
        report.notes.append(Problem(file, None, f"skipped {skipped:,} row(s) without a {table.observation[0]}"))
    return observed


def _parse_column(column: Column, cells: pl.DataFrame, report: Report) -> tuple[pl.Series, pl.Series]:
    """The column's values, and where they are bad."""
    given, values = cells[column.name], parse(cells[column.name], column)

    def unreadable(row: Row) -> str:
        text = str(row[column.name])
        return f"{column.name} is {text!r}, but must be {expectation(column)}{suggestion(text, column.choices)}"

    checks: list[tuple[pl.Series, Callable[[Row], str]]] = [(given.is_not_null() & values.is_null(), unreadable)]
    if column.required:
        checks.append((given.is_null(), lambda _: f"{column.name} is empty"))
    if bounds := column.bounds:
        is_outside = ~values.is_between(bounds.lowest, bounds.highest).fill_null(True)
        checks.append((is_outside, lambda row: f"{column.name} is {row[column.name]}, but must be {bounds.wording}"))
    is_bad = pl.repeat(False, cells.height, eager=True)
    for offends, cause in checks:
        if offends.any():
            report.problems += problems_in(cells.filter(offends), partial(_with_security, cause))
            is_bad |= offends
    return values, is_bad


def _with_security(cause: Callable[[Row], str], row: Row) -> str:
    return f"{row['security_id']}: {cause(row)}" if row.get("security_id") else cause(row)
