"""What each asset's materialization says of the stored rows, chosen for those who read that asset."""

from collections.abc import Callable, Sequence
from typing import Any

import dagster as dg
import polars as pl

from stoxx_assets.defs.factsheet_server import published_url
from stoxx_assets.defs.metadata import links, markdown_table, plain_text
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.home import Home
from stoxx_assets.pipeline.stages.stage import ONE_DAY, Stage
from stoxx_assets.publishing.file_asset import Markdown, Pages, Summary
from stoxx_assets.record.holds import Hold, described
from stoxx_assets.settings.definition import definitions_of
from stoxx_assets.store.session import Extent, Session
from stoxx_assets.tables.inputs import INDEX_DEFINITIONS
from stoxx_assets.tables.points import DISTRIBUTION_POINTS, DIVIDEND_POINT_PERIODS, DIVIDEND_POINTS
from stoxx_assets.tables.results import DIVISORS, INDEX_LEVELS
from stoxx_assets.tables.reviews import REVIEW_CHANGES
from stoxx_assets.tables.table import InputTable, Table
from stoxx_assets.tables.turnover import INDEX_TURNOVER

Metadata = dict[str, Any]

SAMPLE_ROWS = 5
MOST_ROWS = 1000
# Dagster draws a chart for each number.
PLOTTED_INDICES = 20

_LONGEST_CLOSURE = 14 * ONE_DAY


def input_summary(session: Session, table: InputTable) -> Metadata:
    extent = session.extent(table)
    rows = (
        session.sample(table, MOST_ROWS if table is INDEX_DEFINITIONS else SAMPLE_ROWS)
        if extent.rows
        else table.empty()
    )
    return {**_extent(extent), "preview": markdown_table(rows.select(table.names), extent.rows)}


def stage_summary(session: Session, stage: Stage, days: DateRange, holds: Sequence[Hold]) -> Metadata:
    table = stage.written_tables[0]
    extent = session.extent(table, days)
    held = {"held_back": plain_text(described(holds))} if holds and table is INDEX_LEVELS else {}
    return {**_SUMMARIES.get(table, _sample)(session, table, days, extent), **held, **_extent(extent)}


def file_summary(home: Home, summary: Summary) -> Metadata:
    def shown(value: object) -> object:
        if isinstance(value, Pages):
            return links(published_url(home), value)
        return dg.MetadataValue.md(value) if isinstance(value, Markdown) else value

    return {name: shown(value) for name, value in summary.items()}


def _extent(extent: Extent) -> Metadata:
    return {"rows": extent.rows} | (
        {"first_date": str(extent.first), "last_date": str(extent.last)} if extent.first else {}
    )


def _sample(session: Session, table: Table, _days: DateRange, extent: Extent) -> Metadata:
    rows = session.sample(table, SAMPLE_ROWS, DateRange(extent.last, extent.last)) if extent.last else table.empty()
    return {"preview": markdown_table(rows, extent.rows)}


def _every_row(session: Session, table: Table, days: DateRange, extent: Extent) -> Metadata:
    """For the tables of rare events, which are read as a list."""
    return {"preview": markdown_table(session.read(table, days).sort(table.key).tail(MOST_ROWS), extent.rows)}


def _last_of_each_series(session: Session, table: Table, days: DateRange, _extent: Extent) -> Metadata:
    rows = _last_rows(session, table, days)
    return {"preview": markdown_table(rows.head(MOST_ROWS), rows.height)}


def _last_rows(session: Session, table: Table, days: DateRange) -> pl.DataFrame:
    series = [name for name in table.key if name != "date"]
    return session.latest(table, days.last, series, since=min(days.first, days.last - _LONGEST_CLOSURE)).sort(series)


def _levels(session: Session, table: Table, days: DateRange, _extent: Extent) -> Metadata:
    """The last level and change of each index, also of one that lags, in its first variant and main currency."""
    indices, series = definitions_of(session.read(INDEX_DEFINITIONS)), ["index_id", "variant", "currency"]
    schema = {name: table.schema[name] for name in series}
    main = pl.DataFrame([(one.id, one.variants[0], one.main_currency) for one in indices], schema, orient="row")
    last_days = session.extents(
        table, "index_id", days._replace(first=min((one.base_date for one in indices), default=days.first))
    )
    parts = [table.empty()]
    for (last,), own in last_days.group_by("last"):
        parts.append(session.read(table, DateRange(last - _LONGEST_CLOSURE, last), index_id=own["index_id"].to_list()))
    change = pl.col("level_unrounded").pct_change().over("index_id")
    rows = (
        pl.concat(parts)
        .join(main, on=series)
        .sort("index_id", "date")
        .select(*series, "date", "level", change_pct=(100 * change).round(2))
        .unique("index_id", keep="last", maintain_order=True)
    )
    current = rows.head(PLOTTED_INDICES).filter(pl.col("date") >= days.first)
    numbers = {f"level of {name}": dg.MetadataValue.float(level) for name, level in current["index_id", "level"].rows()}
    note = (
        {"plotted": f"The first {PLOTTED_INDICES} of {rows.height:,} indices"} if rows.height > PLOTTED_INDICES else {}
    )
    return {"preview": markdown_table(rows.head(MOST_ROWS), rows.height), **numbers, **note}


_SUMMARIES: dict[Table, Callable[[Session, Table, DateRange, Extent], Metadata]] = {
    INDEX_LEVELS: _levels,
    DIVISORS: _last_of_each_series,
    DIVIDEND_POINTS: _last_of_each_series,
    DISTRIBUTION_POINTS: _last_of_each_series,
    DIVIDEND_POINT_PERIODS: _every_row,
    REVIEW_CHANGES: _every_row,
    INDEX_TURNOVER: _every_row,
}
