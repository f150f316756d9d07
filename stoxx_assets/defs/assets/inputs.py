"""An asset for each input table. One op loads them all, since they are checked against each other."""

import dagster as dg

from stoxx_assets import clock
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.defs.assets.reporting import Results, reported
from stoxx_assets.defs.catching_up import sources_of
from stoxx_assets.defs.checks import check_specs
from stoxx_assets.defs.metadata import table_metadata
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.defs.table_reader import TABLE_READER
from stoxx_assets.home import Home
from stoxx_assets.pipeline.loading.arrival import check_arrival
from stoxx_assets.pipeline.loading.load import STORED_TABLES, load_inputs
from stoxx_assets.pipeline.materialize import Outcome

# The store has one writer.
POOL = "store"


def load(home: Home, observer: Observer) -> None:
    load_inputs(home, clock.today(), observer)
    check_arrival(home, clock.today(), observer)


def input_assets(home: HomeResource) -> dg.AssetsDefinition:
    @dg.multi_asset(
        name=home.name("input_tables"),
        specs=[
            dg.AssetSpec(
                home.key(name),
                description=table.description,
                metadata=table_metadata(table),
                group_name=home.name("inputs"),
                deps=map(home.key, sources_of(name)),
            ).with_io_manager_key(home.name(TABLE_READER))
            for name, table in STORED_TABLES.items()
        ],
        check_specs=[spec for name in STORED_TABLES for spec in check_specs(home, name)],
        can_subset=True,
        pool=home.name(POOL),
    )
    def input_tables(context: dg.AssetExecutionContext) -> Results:
        """Reads the home's changed files, checks all tables against each other, and stores them together."""
        yield from reported(context, home, "inputs", Outcome(), lambda observer: load(home.home, observer))

    return input_tables
