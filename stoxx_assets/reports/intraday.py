"""A day's intraday values as files and text."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import polars as pl

from stoxx_assets.intraday.dissemination import Note
from stoxx_assets.intraday.marks import on_the_clock
from stoxx_assets.intraday.replay import Output
from stoxx_assets.reports.files import replacing
from stoxx_assets.reports.formats import inert_text, write_csv
from stoxx_assets.tables.intraday import LEVEL

_NOTES = pl.Schema({"subject": pl.String(), "note": pl.String(), "is_warning": pl.Boolean()})
FILES = ("levels.csv", "quotations.csv", "snapshots.csv", "tick_report.csv", "notes.csv")


def values_text(values: pl.DataFrame, *, with_header: bool) -> str:
    return inert_text(_as_written(values)).write_csv(include_header=with_header)


def write_day(folder: Path, output: Output, notes: Sequence[Note]) -> None:
    is_level = pl.col("kind") == LEVEL
    tables = (
        output.values.filter(is_level).drop("kind"),
        output.values.filter(~is_level),
        output.snapshots,
        output.report,
        pl.DataFrame(notes, _NOTES, orient="row"),
    )
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in zip(FILES, tables, strict=True):
        with replacing(folder / name) as draft:
            write_csv([_as_written(rows)], draft)


def tick_counts(used: int, not_needed: int, findings: Mapping[tuple[str, bool], int]) -> str:
    """The numbers of ticks in words. `findings` counts them by their fault, and by whether they were used."""

    def listed(are_used: bool) -> str:
        counts = [f"{n:,} {name.replace('_', ' ')}" for (name, use), n in sorted(findings.items()) if use == are_used]
        return f" ({', '.join(counts)})" if counts else ""

    left_out = sum(count for (_, is_used), count in findings.items() if not is_used)
    return f"{used:,} used{listed(True)}, {left_out:,} left out{listed(False)}, {not_needed:,} needed by no index"


def _as_written(rows: pl.DataFrame) -> pl.DataFrame:
    """The rows with central European times with their offset, and levels with both decimals."""
    times = on_the_clock(pl.col(pl.Datetime("us"))).dt.to_string("%Y-%m-%dT%H:%M:%S%.f%:z")
    if "level" in rows.columns:
        rows = rows.with_columns(pl.col("level").cast(pl.String).cast(pl.Decimal(38, 2)))
    return rows.with_columns(times)
