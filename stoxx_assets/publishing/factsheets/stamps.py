"""Digests that change when a factsheet would. They come from the store's small bookkeeping tables."""

from collections.abc import Collection
from datetime import date

from stoxx_assets.publishing.stamps import stamp_of, store_origin
from stoxx_assets.store.progress import Progress, progress_by_asset
from stoxx_assets.store.session import Session
from stoxx_assets.tables.bookkeeping import INPUT_FILES
from stoxx_assets.tables.inputs import INDEX_DEFINITIONS, SECURITIES
from stoxx_assets.tables.operations import INPUT_CHANGES
from stoxx_assets.tables.points import DISTRIBUTION_POINTS, DIVIDEND_POINTS
from stoxx_assets.tables.results import INDEX_LEVELS
from stoxx_assets.tables.turnover import INDEX_TURNOVER

# A factsheet leaves these out while they lag behind the levels.
AWAITED = (DIVIDEND_POINTS, DISTRIBUTION_POINTS, INDEX_TURNOVER)


class Stamps:
    def __init__(self, session: Session, index_ids: Collection[str] = ()) -> None:
        progress = progress_by_asset(session, index_ids)
        self.levels = progress.get(INDEX_LEVELS.name, Progress())
        self._awaited = [progress.get(table.name, Progress()).valid_through for table in AWAITED]
        changes = session.read(INPUT_CHANGES, columns=("stored_at", "date"))
        self._changes = sorted((stored_at, first or date.min) for stored_at, first in changes.iter_rows())
        self._origin = store_origin(session)
        files = session.read(INPUT_FILES, table_name=[SECURITIES.name, INDEX_DEFINITIONS.name])
        self.names = stamp_of(sorted(files.rows()))
        """A new name changes no result, so it is not among the recorded changes."""

    @property
    def are_levels_ready(self) -> bool:
        return self.levels.valid_through > date.min and not self.levels.is_outdated

    def figures(self, day: date) -> str:
        changes = [stored_at for stored_at, first in self._changes if first <= day]
        return stamp_of(self._origin, changes, [day <= through for through in self._awaited])

    @property
    def state(self) -> str:
        """While this stays the same, no factsheet becomes due."""
        return stamp_of(self._origin, self._changes, self._awaited, self.levels.valid_through, self.names)
