"""Gives another project's asset the rows of one of ours as its input."""

from dataclasses import dataclass
from datetime import timedelta

import dagster as dg
import polars as pl

from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.home import Home
from stoxx_assets.store.backends import store_of
from stoxx_assets.tables.catalog import ALL_TABLES

TABLE_READER = "stoxx_tables"


@dataclass(frozen=True)
class TableReader(dg.IOManager):
    home: Home

    def load_input(self, context: dg.InputContext) -> pl.DataFrame:
        """The rows of the partitions that the input stands for, or all rows of an input table."""
        table, days = ALL_TABLES[context.asset_key.path[-1]], None
        if context.has_asset_partitions:
            window = context.asset_partitions_time_window
            days = DateRange(window.start.date(), window.end.date() - timedelta(days=1))
        with store_of(self.home).reading() as session:
            return pl.concat(session.read_sorted(table, days)).select(table.names)

    def handle_output(self, context: dg.OutputContext, obj: object) -> None:
        """Does nothing, since the assets store their rows themselves, together with their progress."""
