"""An open, auditable index calculation platform that follows STOXX's published rule books.

The names in `__all__`, and the formulas in `analytics` that docs/python.md lists or links to, are public and keep
working in later releases. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stoxx_assets.api import Results, calculate, calculate_levels
    from stoxx_assets.defs.build import definitions_for
    from stoxx_assets.errors import InputError, InputWarning, Problem, StoxxError
    from stoxx_assets.settings.definition import IndexDefinition

__all__ = [
    "IndexDefinition",
    "InputError",
    "InputWarning",
    "Problem",
    "Results",
    "StoxxError",
    "calculate",
    "calculate_levels",
    "definitions_for",
]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command line starts quickly.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name == "definitions_for":
        return import_module("stoxx_assets.defs.build").definitions_for
    errors = import_module("stoxx_assets.errors")
    return getattr(errors if hasattr(errors, name) else import_module("stoxx_assets.api"), name)
