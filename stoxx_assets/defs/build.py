"""Builds the Dagster definitions of a home."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import dagster as dg

from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.defs.runner import asset_definitions
from stoxx_assets.defs.schedules import build_schedules
from stoxx_assets.defs.sensors import build_sensors
from stoxx_assets.defs.update import update_job
from stoxx_assets.home import Home
from stoxx_assets.readers.settings import settings_or_defaults


def definitions_for(home: str | os.PathLike[str], key_prefix: str | Sequence[str] | None = None) -> dg.Definitions:
    """A home's assets, checks, jobs, schedules and sensors, to merge into another Dagster project's definitions.

    With `key_prefix`, every asset key and every name begins with it. They set no executor for the code location.
    """
    prefix = (key_prefix,) if isinstance(key_prefix, str) else tuple(key_prefix or ())
    return build_definitions(HomeResource(Home.existing(Path(home)), prefix=prefix, is_guest=True))


def build_definitions(home: HomeResource) -> dg.Definitions:
    # Dagster passes this parameter itself, later, when it gives a sensor's job its resources.
    warnings.filterwarnings("ignore", "Parameter `owners` of initializer `SensorDefinition", dg.BetaWarning)
    settings = settings_or_defaults(home.home)
    automation = dg.Definitions(
        jobs=[update_job(home)],
        schedules=build_schedules(home, settings.schedule),
        sensors=build_sensors(home, settings.sensor),
    )
    return dg.Definitions.merge(asset_definitions(home), automation)
