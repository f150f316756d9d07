"""Builds the Dagster definitions of a home. Tests and the command line pass in their own resource."""

import warnings

import dagster as dg

from stoxx_assets.defs.assets import INPUTS_GROUP, input_tables, step_asset
from stoxx_assets.defs.partitions import daily_partitions, first_day
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.pipeline.plan import STEPS

LOAD_JOB = "load_inputs"
CALCULATE_JOB = "calculate"


def build_definitions(home: HomeResource) -> dg.Definitions:
    daily = daily_partitions(first_day(home.home))
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):
        steps = [step_asset(step, "levels", daily) for step in STEPS]
    jobs = [
        dg.define_asset_job(
            LOAD_JOB, dg.AssetSelection.groups(INPUTS_GROUP), description="Read, check and store the home's files."
        ),
        dg.define_asset_job(CALCULATE_JOB, steps, description="Calculate a range of days from the stored inputs."),
    ]
    return dg.Definitions(
        assets=[input_tables, *steps],
        jobs=jobs,
        resources={"home": dg.ResourceDefinition.hardcoded_resource(home, f"The home at {home.home.root}")},
        executor=dg.in_process_executor,
    )
