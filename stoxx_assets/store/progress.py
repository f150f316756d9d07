"""How far each asset's stored rows can be trusted."""

from datetime import date, timedelta
from typing import NamedTuple

import polars as pl

from stoxx_assets.store.session import Session
from stoxx_assets.tables.bookkeeping import PROGRESS


class Progress(NamedTuple):
    """Both are `date.min` for an asset that was never calculated."""

    valid_through: date = date.min
    stored_through: date = date.min

    @property
    def is_outdated(self) -> bool:
        """Whether some stored days were calculated from inputs that have changed since."""
        return self.valid_through < self.stored_through


def read_progress(session: Session, asset: str) -> Progress:
    return progress_by_asset(session).get(asset, Progress())


def progress_by_asset(session: Session) -> dict[str, Progress]:
    return {asset: Progress(valid or date.min, stored) for asset, valid, stored in session.read(PROGRESS).iter_rows()}


def record_progress(session: Session, asset: str, progress: Progress) -> None:
    valid_through = None if progress.valid_through == date.min else progress.valid_through
    row = pl.DataFrame([(asset, valid_through, progress.stored_through)], schema=PROGRESS.schema, orient="row")
    session.replace(PROGRESS, row, asset=asset)


def invalidate_from(session: Session, asset: str, first_affected: date) -> None:
    """Marks the asset's days from this one on for recalculation. Their rows stay until then."""
    day_before = first_affected - timedelta(days=1) if first_affected > date.min else date.min
    progress = read_progress(session, asset)
    if progress.valid_through > day_before:
        record_progress(session, asset, progress._replace(valid_through=day_before))
