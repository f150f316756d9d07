"""Builds the Dagster definitions of a home. Tests and the command line pass in their own resource."""

import warnings

import dagster as dg

from stoxx_assets.defs.assets import input_tables, step_asset
from stoxx_assets.defs.jobs import CALCULATION_JOBS, LOAD_JOB, RESET_JOB
from stoxx_assets.defs.partitions import first_day, partitions
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.defs.schedules import reset_schedule
from stoxx_assets.pipeline.plan import STEPS
from stoxx_assets.pipeline.step import Cadence


def build_definitions(home: HomeResource) -> dg.Definitions:
    first = first_day(home.home)
    partitions_of = {cadence: partitions(cadence, first) for cadence in Cadence}
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):
        steps = [step_asset(step, partitions_of[step.cadence]) for step in STEPS]
    return dg.Definitions(
        assets=[input_tables, *steps],
        jobs=[LOAD_JOB, *CALCULATION_JOBS.values(), RESET_JOB],
        schedules=[reset_schedule(home)],
        resources={"home": dg.ResourceDefinition.hardcoded_resource(home, f"The home at {home.home.root}")},
        executor=dg.in_process_executor,
    )
