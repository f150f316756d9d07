"""How far each asset's stored rows can be trusted."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from datetime import date, timedelta
from typing import NamedTuple

import polars as pl

from stoxx_assets.store.session import Session
from stoxx_assets.tables.bookkeeping import INDEX_PROGRESS, PROGRESS


class Progress(NamedTuple):
    """Both are `date.min` for an asset that was never calculated."""

    valid_through: date = date.min
    stored_through: date = date.min

    @property
    def is_outdated(self) -> bool:
        """Whether some stored days were calculated from inputs that have changed since."""
        return self.valid_through < self.stored_through


def read_progress(session: Session, asset: str, index_ids: Collection[str] = ()) -> Progress:
    return progress_by_asset(session, index_ids).get(asset, Progress())


def progress_by_asset(session: Session, index_ids: Collection[str] = ()) -> dict[str, Progress]:
    """What holds for all indices, or for these. On a cluster, they can be ahead of a group that has failed."""
    progress = dict(_stored(session))
    if index_ids:
        for asset, day_of in _ahead(session, progress).items():
            if day_of.keys() >= set(index_ids):
                progress[asset] = progress[asset]._replace(valid_through=min(day_of[one] for one in index_ids))
    return progress


def indices_ahead(session: Session, assets: Collection[str]) -> list[str]:
    """Those that have come furthest in all of these assets. Empty if no index is ahead of the rest."""
    furthest = []
    for asset, day_of in _ahead(session, progress_by_asset(session)).items():
        if asset in assets:
            last = max(day_of.values())
            furthest.append({index_id for index_id, day in day_of.items() if day == last})
    return sorted(set.intersection(*furthest)) if furthest else []


def _ahead(session: Session, progress: Mapping[str, Progress]) -> dict[str, dict[str, date]]:
    """By asset and index, the last valid day."""
    ahead: defaultdict[str, dict[str, date]] = defaultdict(dict)
    if outdated := {asset for asset, one in progress.items() if one.is_outdated}:
        for asset, index_id, day in _stored_by_index(session).iter_rows():
            if asset in outdated and day > progress[asset].valid_through:
                ahead[asset][index_id] = day
    return ahead


def _stored(session: Session) -> Mapping[str, Progress]:
    def read() -> dict[str, Progress]:
        return {asset: Progress(valid or date.min, stored) for asset, valid, stored in session.read(PROGRESS).rows()}

    return session.remembered(PROGRESS, [PROGRESS], read)


def _stored_by_index(session: Session) -> pl.DataFrame:
    return session.remembered(INDEX_PROGRESS, [INDEX_PROGRESS], lambda: session.read(INDEX_PROGRESS))


def record_index_progress(session: Session, reached: Mapping[str, date], index_ids: Sequence[str]) -> None:
    rows = [(asset, index_id, day) for asset, day in reached.items() for index_id in index_ids]
    frame = pl.DataFrame(rows, INDEX_PROGRESS.schema, orient="row")
    session.replace(INDEX_PROGRESS, frame, asset=list(reached), index_id=index_ids)


def record_progress(session: Session, progress_of: Mapping[str, Progress]) -> None:
    if rows := [
        (asset, None if valid == date.min else valid, stored) for asset, (valid, stored) in progress_of.items()
    ]:
        afterwards = {**_stored(session), **progress_of}
        session.replace(PROGRESS, pl.DataFrame(rows, PROGRESS.schema, orient="row"), asset=list(progress_of))
        session.remembered(PROGRESS, [PROGRESS], lambda: afterwards)


def invalidate_from(session: Session, first_affected: Mapping[str, date]) -> None:
    """Marks each asset's days from that one on for recalculation. Their rows stay until then."""
    eve = {asset: day - timedelta(days=day > date.min) for asset, day in first_affected.items()}
    moved_back = {
        asset: progress._replace(valid_through=eve[asset])
        for asset, progress in progress_by_asset(session).items()
        if progress.valid_through > eve.get(asset, date.max)
    }
    record_progress(session, moved_back)
    ahead = _stored_by_index(session)
    if eve.keys() & set(ahead["asset"]):
        latest = pl.col("asset").replace_strict(eve, default=date.max, return_dtype=pl.Date)
        session.replace(INDEX_PROGRESS, ahead.with_columns(date=pl.min_horizontal("date", latest)))
