"""Files under `published`, each kind an asset after the checks."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.home import Home
from stoxx_assets.pipeline.stages.stage import Stage
from stoxx_assets.store.session import Session


class Markdown(str):
    """A value of a summary that the UI renders. Other text it shows as it is."""


Summary = Mapping[str, int | float | str]


@dataclass(frozen=True)
class Product:
    name: str
    description: str
    kind: str
    """Its format, for the icon in the UI."""
    upstream: tuple[Stage, ...]
    is_due: Callable[[Home, Session], bool]
    """Every run and sensor tick asks, so it must be quick."""
    write: Callable[[Home, Observer], Summary]
    """Writes what is due."""
    closes_months: bool = False
    """Whether the month-end job writes it too."""
