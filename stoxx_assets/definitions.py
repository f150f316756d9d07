"""What Dagster loads: the definitions of the home that `STOXX_HOME` names, or of the demo."""

import os
from pathlib import Path

import dagster as dg

from stoxx_assets import clock
from stoxx_assets.defs.build import build_definitions
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.demo.home import demo_home
from stoxx_assets.home import DEMO_HOME, HOME_VARIABLE, Home


@dg.definitions
def defs() -> dg.Definitions:
    root = os.environ.get(HOME_VARIABLE)
    home = Home.existing(Path(root)) if root else demo_home(DEMO_HOME, clock.today())
    return build_definitions(HomeResource(home))
