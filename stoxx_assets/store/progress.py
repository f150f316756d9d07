"""How far the stored rows of each asset and index can be trusted."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from datetime import date, timedelta
from typing import NamedTuple

import polars as pl

from stoxx_assets.store.session import Session
from stoxx_assets.tables.bookkeeping import PROGRESS

# In place of an index. It stands for what an asset records once for all of them, such as its findings.
_WHOLE = ""


class Progress(NamedTuple):
    """Both are `date.min` for what was never calculated."""

    valid_through: date = date.min
    stored_through: date = date.min

    @property
    def is_outdated(self) -> bool:
        """Whether some stored days were calculated from inputs that have changed since."""
        return self.valid_through < self.stored_through


def progress_by_index(session: Session) -> dict[str, dict[str, Progress]]:
    """By asset and index. Each asset also has an entry for itself as a whole, under the empty id."""
    progress: defaultdict[str, dict[str, Progress]] = defaultdict(dict)
    for asset, index_id, valid, stored in session.read(PROGRESS).iter_rows():
        progress[asset][index_id] = Progress(valid or date.min, stored)
    return dict(progress)


def progress_by_asset(session: Session, index_ids: Collection[str] = ()) -> dict[str, Progress]:
    """What holds for these indices together, or else for all. An index that lags behind others counts as outdated."""

    def together(of_index: Mapping[str, Progress]) -> Progress:
        own = [of_index.get(name, of_index.get(_WHOLE, Progress())) for name in index_ids or of_index]
        return Progress(min(one.valid_through for one in own), max(one.stored_through for one in of_index.values()))

    return {asset: together(of_index) for asset, of_index in progress_by_index(session).items()}


def read_progress(session: Session, asset: str, index_ids: Collection[str] = ()) -> Progress:
    return progress_by_asset(session, index_ids).get(asset, Progress())


def indices_ahead(session: Session, assets: Collection[str]) -> list[str]:
    """Those that have come furthest in all of these assets. Empty if no index is ahead of the rest."""
    furthest = []
    for asset, of_index in progress_by_index(session).items():
        reached = {name: one.valid_through for name, one in of_index.items() if name != _WHOLE}
        if asset in assets and len(set(reached.values())) > 1:
            last = max(reached.values())
            furthest.append({index_id for index_id, day in reached.items() if day == last})
    return sorted(set.intersection(*furthest)) if furthest else []


def record_progress(
    session: Session, progress_of: Mapping[str, Progress], index_ids: Sequence[str] = (_WHOLE,)
) -> None:
    """Records the progress of assets for these indices, or else for each asset as a whole."""
    rows = [
        (asset, index_id, None if valid == date.min else valid, stored)
        for asset, (valid, stored) in progress_of.items()
        for index_id in index_ids
    ]
    frame = pl.DataFrame(rows, PROGRESS.schema, orient="row")
    session.replace(PROGRESS, frame, asset=list(progress_of), index_id=index_ids)


def reset_indices(session: Session, assets: Sequence[str], index_ids: Sequence[str]) -> None:
    """Gives these assets progress for just these indices, with no valid day.

    Each counts as stored as far as any was, so the rows of a removed index go when the others are calculated.
    """
    stored = {asset: one.stored_through for asset, one in progress_by_asset(session).items()}
    session.delete(PROGRESS, asset=assets)
    record_progress(
        session, {asset: Progress(date.min, stored.get(asset, date.min)) for asset in assets}, [_WHOLE, *index_ids]
    )


def invalidate_from(session: Session, first_affected: Mapping[str, date]) -> None:
    """Marks each asset's days from that one on for recalculation. Their rows stay until then."""
    rows = session.read(PROGRESS, asset=list(first_affected))
    eve = {asset: day - timedelta(days=day > date.min) for asset, day in first_affected.items()}
    latest, valid = pl.col("asset").replace_strict(eve, return_dtype=pl.Date), pl.col("valid_through")
    if rows.height and rows.select((valid > latest).any()).item():
        moved_back = pl.when(valid.is_not_null(), latest > date.min).then(pl.min_horizontal(valid, latest))
        session.replace(PROGRESS, rows.with_columns(valid_through=moved_back), asset=list(first_affected))
