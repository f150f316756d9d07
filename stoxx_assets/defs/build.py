"""Builds the Dagster definitions of a home. Tests pass in their own resource."""

import warnings

import dagster as dg

from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.defs.runner import asset_definitions
from stoxx_assets.defs.schedules import build_schedules
from stoxx_assets.defs.sensors import build_sensors
from stoxx_assets.defs.update import update_job
from stoxx_assets.readers.settings import settings_or_defaults


def build_definitions(home: HomeResource) -> dg.Definitions:
    # Dagster passes this parameter itself, later, when it gives a sensor's job its resources.
    warnings.filterwarnings("ignore", "Parameter `owners` of initializer `SensorDefinition", dg.BetaWarning)
    settings = settings_or_defaults(home.home)
    automation = dg.Definitions(
        jobs=[update_job],
        schedules=build_schedules(home, settings.schedule),
        sensors=build_sensors(home, settings.sensor),
    )
    return dg.Definitions.merge(asset_definitions(home), automation)
