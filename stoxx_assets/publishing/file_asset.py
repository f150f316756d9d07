"""The declaration of an asset that writes files under `published`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.home import Home
from stoxx_assets.pipeline.stages.stage import Stage
from stoxx_assets.store.session import Session


class Markdown(str):
    """A value of a summary that Dagster's UI renders. It shows other text as it is."""


Summary = Mapping[str, int | float | str]


@dataclass(frozen=True)
class FileAsset:
    """An asset that turns stored results into one kind of published files."""

    name: str
    description: str
    kind: str
    """The files' format chooses the asset's icon in the UI."""
    upstream: tuple[Stage, ...]
    is_due: Callable[[Home, Session], bool]
    """Says whether a file may have to be written. Every run and sensor tick asks, so it must be quick."""
    write: Callable[[Home, Observer], Summary]
    """Writes the files that are missing, damaged or outdated, and takes back those that no longer hold."""
    closes_months: bool = False
    """If this is true, the month-end job materializes the asset too."""
