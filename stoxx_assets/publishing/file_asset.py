"""The declaration of an asset that writes files under `published`."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.home import Home
from stoxx_assets.pipeline.loading.withdrawal import no_index_has_begun
from stoxx_assets.pipeline.stages.levels import INDEX_LEVELS_STAGE
from stoxx_assets.pipeline.stages.stage import Stage
from stoxx_assets.publishing.manifest import Manifest
from stoxx_assets.publishing.versions import is_publishable
from stoxx_assets.store.progress import Progress, leading_progress, progress_by_asset
from stoxx_assets.store.session import Session


class Markdown(str):
    """A value of a summary that Dagster's UI renders. It shows other text as it is."""


class Pages(dict[str, str]):
    """A value of a summary that Dagster's UI shows as links: the names of files under `published`, by their titles."""


Summary = Mapping[str, int | float | str | Pages]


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


def can_publish(
    session: Session,
    manifest: Manifest,
    index_ids: Collection[str] = (),
    needs: Collection[Stage] = (INDEX_LEVELS_STAGE,),
) -> bool:
    """Says whether the store can decide on files: these indices, or any, have valid results, or none has begun."""
    progress = progress_by_asset(session, index_ids) if index_ids else leading_progress(session)
    has_results = all(is_publishable(progress.get(stage.name, Progress())) for stage in needs)
    return has_results or bool(manifest.names and no_index_has_begun(session))
