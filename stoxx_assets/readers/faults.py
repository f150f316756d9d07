"""Sorts out the rows that hold nothing, are bad, or repeat a key."""

from collections.abc import Callable, Mapping
from functools import partial, reduce
from operator import and_

import polars as pl

from stoxx_assets.engine.problems import Row, problems_in
from stoxx_assets.errors import Problem
from stoxx_assets.readers.cells import expectation
from stoxx_assets.readers.dialect import FAILED_LOOKUPS, Parsed, all_between
from stoxx_assets.readers.formats import advice
from stoxx_assets.readers.limits import LARGEST_NUMBER
from stoxx_assets.readers.report import Report, suggestion
from stoxx_assets.tables.conditions import has_unique_keys
from stoxx_assets.tables.table import Column, InputTable, Kind

# Vendors often lack these, and no default takes their place.
_QUOTE_EXTRAS = ("open", "volume")
_DESCRIPTIONS = ("isin", "exchange", "supersector", "reason", "announced_date")

_Fault = tuple[pl.Series, Callable[[Row], str]]


def good_rows(
    table: InputTable, file: str, given: pl.DataFrame, parsed: Mapping[str, Parsed], rows: pl.DataFrame, report: Report
) -> pl.DataFrame:
    if parsed and all(_is_faultless(table[name], result) for name, result in parsed.items()):
        return rows
    given = given.with_columns(source_file=pl.lit(file))
    nowhere = pl.repeat(False, given.height, eager=True)
    is_empty = {
        name: result.values.is_null() & ~(nowhere if result.is_unreadable is None else result.is_unreadable)
        for name, result in parsed.items()
    }
    is_blank = _all(list(is_empty.values()), nowhere)
    is_skipped = is_blank | _all([is_empty[name] for name in table.observation if name in parsed], nowhere)
    if skipped := (is_skipped & ~is_blank).sum():
        cause = f"skipped {skipped:,} row(s) without a {table.observation[0]}"
        report.notes.append(Problem(file, None, cause))

    is_unwanted = is_skipped
    for name, result in parsed.items():
        faults = _faults(table[name], result, is_empty[name], is_skipped)
        if not table[name].required and name not in (*table.observation, *_QUOTE_EXTRAS):
            faults += _placeholders(table, name, given, is_empty[name] & ~is_skipped, report)
        for offends, describe in faults:
            if offends.any():
                report.problems += problems_in(given.filter(offends), partial(_with_identifier, describe))
                is_unwanted = is_unwanted | offends
    return rows.filter(~is_unwanted) if is_unwanted.any() else rows


def without_absurd_numbers(table: InputTable, rows: pl.DataFrame, report: Report) -> pl.DataFrame:
    """Refuses numbers beyond all meaning. In an open or a volume, one is a vendor's mark for a missing value."""
    for column in (column for column in table.columns if column.kind is Kind.NUMBER):
        name, values = column.name, rows[column.name]
        if values.null_count() == len(values) or all_between(values, -LARGEST_NUMBER, LARGEST_NUMBER):
            continue
        is_absurd = pl.col(name).abs() > LARGEST_NUMBER
        subject = "{security_id}: " if "security_id" in rows.columns else ""
        cause = f"{subject}{name} is {{{name}:.10g}}, but no real figure is beyond {LARGEST_NUMBER:g}"
        if name in _QUOTE_EXTRAS:
            report.notes += problems_in(rows.filter(is_absurd), f"{cause}, so it is read as empty")
            rows = rows.with_columns(pl.when(~is_absurd).then(name))
        else:
            rows = report.refuse(rows, is_absurd, f"{cause}: correct it")
    return rows


def _is_faultless(column: Column, parsed: Parsed) -> bool:
    """Returns whether every cell has a value, and a valid one."""
    values, bounds = parsed.values, column.bounds
    if values.has_nulls() or parsed.is_unreadable is not None:
        return False
    return bounds is None or all_between(values, bounds.lowest, bounds.highest)


def _all(masks: list[pl.Series], nowhere: pl.Series) -> pl.Series:
    return reduce(and_, masks) if masks else nowhere


def _placeholders(
    table: InputTable, name: str, given: pl.DataFrame, is_empty: pl.Series, report: Report
) -> list[_Fault]:
    """Finds marks like `N/A` in an optional column, where empty stands for a default that they may not mean."""
    if given[name].dtype != pl.String or not is_empty.any():
        return []
    text = given[name].str.strip_chars().fill_null("")
    is_marked = is_empty & (text != "")
    is_harmless = name in _DESCRIPTIONS or (table.name == "fundamentals" and name != "currency")
    has_failed = is_marked & text.str.to_lowercase().is_in(FAILED_LOOKUPS) & (not is_harmless)
    if (noted := given.filter(is_marked & ~has_failed)).height:
        first = noted.row(0, named=True)
        cause = f"{name} is {first[name].strip()!r}, which is read as empty, on {noted.height:,} row(s)"
        report.notes.append(Problem(first["source_file"], first["source_row"], cause))
    return [(has_failed, lambda row: f"{name} is {row[name].strip()!r}: give its value, or empty the cell")]


def _faults(column: Column, parsed: Parsed, is_empty: pl.Series, is_skipped: pl.Series) -> list[_Fault]:
    name = column.name

    def unreadable(row: Row) -> str:
        text = str(row[name]).strip()[:80]
        expected = parsed.expected or expectation(column)
        return f"{name} is {text!r}, but must be {expected}{suggestion(text, column.choices)}"

    faults: list[_Fault] = []
    if parsed.is_unreadable is not None:
        # A row without a value and with a bad date is more likely damaged than empty.
        is_excused = is_skipped & (column.kind not in (Kind.DATE, Kind.TIME))
        faults.append((parsed.is_unreadable & ~is_excused, unreadable))
    if column.required:
        faults.append((is_empty & ~is_skipped, lambda _: f"{name} is empty"))
    if bounds := column.bounds:
        is_outside = ~parsed.values.is_between(bounds.lowest, bounds.highest).fill_null(True) & ~is_skipped
        hint = f"; for a file in percent, {advice('rates', 'percent')}" if bounds.highest <= 1 else ""
        faults.append((is_outside, lambda row: f"{name} is {row[name]}, but must be {bounds.wording}{hint}"))
    return faults


def _with_identifier(cause: Callable[[Row], str], row: Row) -> str:
    identifier = row.get("security_id") or row.get("symbol")
    return f"{str(identifier).strip()[:80]}: {cause(row)}" if identifier else cause(row)


def one_row_per_key(table: InputTable, rows: pl.DataFrame, report: Report) -> pl.DataFrame:
    """Merges rows that share a key and agree, and reports those that disagree."""
    if table.repeats or has_unique_keys(rows, table.key):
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
