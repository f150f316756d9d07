"""An asset for each input table. One op loads them all, since they are checked against each other."""

import dagster as dg

from stoxx_assets import clock
from stoxx_assets.defs import checks
from stoxx_assets.defs.assets.ops import POOL, Results
from stoxx_assets.defs.metadata import outcome_metadata, table_metadata
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.errors import InputError
from stoxx_assets.pipeline.findings import BlockedError
from stoxx_assets.pipeline.loading.arrival import check_arrival
from stoxx_assets.pipeline.loading.load import STORED_TABLES, load_inputs
from stoxx_assets.tables.checks import CALENDAR_ENDS, DATA_STOPPED
from stoxx_assets.tables.facts import FACT_TABLES, SCHEDULED_CHANGES
from stoxx_assets.tables.inputs import PRICES

INPUTS_GROUP = "inputs"


@dg.multi_asset(
    specs=[
        dg.AssetSpec(
            name,
            description=table.description,
            metadata=table_metadata(table),
            group_name=INPUTS_GROUP,
            deps=[source.name for source in (*FACT_TABLES, PRICES) if table is SCHEDULED_CHANGES],
        )
        for name, table in STORED_TABLES.items()
    ],
    check_specs=[
        *map(checks.schema_spec, STORED_TABLES),
        checks.MEMBER_PRICE_SPEC,
        checks.spec(PRICES.name, DATA_STOPPED),
        checks.spec(PRICES.name, CALENDAR_ENDS),
    ],
    can_subset=True,
    pool=POOL,
)
def input_tables(context: dg.AssetExecutionContext, home: dg.ResourceParam[HomeResource]) -> Results:
    """Reads the home's changed files, checks all tables against each other, and stores them together."""
    selected = sorted(context.selected_asset_check_keys)
    with home.turn(context, "inputs") as observer:
        try:
            outcomes = load_inputs(home.home, clock.today(), observer)
            findings = check_arrival(home.home, clock.today(), observer)
        except InputError as error:
            yield from checks.input_failures(selected, error)
            raise
        except BlockedError as error:
            yield from checks.failures(selected, error.open_findings)
            raise
    # Dagster wants an asset reported after those that it depends on.
    for key in (key for key in map(dg.AssetKey, STORED_TABLES) if key in context.selected_asset_keys):
        yield dg.MaterializeResult(asset_key=key, metadata=outcome_metadata(outcomes[key.to_user_string()]))
    yield from checks.results(selected, findings)
