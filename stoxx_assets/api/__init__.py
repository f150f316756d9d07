"""Results from frames in memory, without Dagster and without a store."""

from stoxx_assets.api.entry_points import Definitions, calculate, calculate_levels
from stoxx_assets.api.frames import Frame
from stoxx_assets.api.results import Results
from stoxx_assets.errors import InputError, InputWarning, Problem
from stoxx_assets.settings.definition import IndexDefinition

__all__ = [
    "Definitions",
    "Frame",
    "IndexDefinition",
    "InputError",
    "InputWarning",
    "Problem",
    "Results",
    "calculate",
    "calculate_levels",
]
