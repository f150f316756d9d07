"""How far the stored rows of each asset and index can be trusted."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from datetime import date, timedelta
from typing import NamedTuple

import polars as pl

from stoxx_assets.store.session import Session
from stoxx_assets.tables.bookkeeping import PROGRESS

# In place of an index, for an asset whose rows serve all of them.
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
    """By asset and index. An asset whose rows serve all indices has one entry, under the empty id."""
    progress: defaultdict[str, dict[str, Progress]] = defaultdict(dict)
    for asset, index_id, valid, stored in session.read(PROGRESS).iter_rows():
        progress[asset][index_id] = Progress(valid or date.min, stored)
    return dict(progress)


def progress_by_asset(session: Session, index_ids: Collection[str] = ()) -> dict[str, Progress]:
    """What holds for these indices together, or else for all. An index that lags behind others counts as outdated."""
    return {
        asset: Progress(min(one.valid_through for one in each), max(one.stored_through for one in each))
        for asset, each in _progress_of_each(session, index_ids).items()
    }


def leading_progress(session: Session, index_ids: Collection[str] = ()) -> dict[str, Progress]:
    """For each asset, the progress of the index that has come furthest among these, or else among all."""
    return {asset: max(each) for asset, each in _progress_of_each(session, index_ids).items()}


def outdated_from(session: Session, index_ids: Collection[str] = ()) -> dict[str, date]:
    """For each asset with rows of these indices, or else of any, that changed inputs affect, the first such day."""
    return {
        asset: min(valid) + timedelta(days=1)
        for asset, each in _progress_of_each(session, index_ids).items()
        if (valid := [one.valid_through for one in each if one.is_outdated])
    }


def _progress_of_each(session: Session, index_ids: Collection[str]) -> dict[str, list[Progress]]:
    return {
        asset: [of_index.get(name, of_index.get(_WHOLE, Progress())) for name in index_ids or of_index]
        for asset, of_index in progress_by_index(session).items()
    }


def read_progress(session: Session, asset: str, index_ids: Collection[str] = ()) -> Progress:
    return progress_by_asset(session, index_ids).get(asset, Progress())


def cohorts(session: Session, assets: Sequence[str]) -> list[list[str]]:
    """The ids of the indices that have come equally far in these assets, the furthest first.

    If all have, that is one empty list, which stands for all.
    """
    progress, index_ids = progress_by_index(session), defaultdict(list)
    for index_id in sorted({name for asset in assets for name in progress.get(asset, ())} - {_WHOLE}):
        index_ids[tuple(progress.get(asset, {}).get(index_id, Progress()) for asset in assets)].append(index_id)
    return [index_ids[reached] for reached in sorted(index_ids, reverse=True)] if len(index_ids) > 1 else [[]]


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

    A new one counts as stored as far as any was, so the rows of an index that it replaces go when it is calculated.
    """
    progress = progress_by_index(session)
    rows = []
    for asset in assets:
        stored = {index_id: one.stored_through for index_id, one in progress.get(asset, {}).items()}
        furthest = max(stored.values(), default=date.min)
        rows += [(asset, index_id, None, stored.get(index_id, furthest)) for index_id in index_ids]
    session.replace(PROGRESS, pl.DataFrame(rows, PROGRESS.schema, orient="row"), asset=assets)


def invalidate_from(session: Session, first_affected: Mapping[str, date]) -> None:
    """Marks each asset's days from that one on for recalculation. Their rows stay until then."""
    rows = session.read(PROGRESS, asset=list(first_affected))
    eve = {asset: day - timedelta(days=day > date.min) for asset, day in first_affected.items()}
    latest, valid = pl.col("asset").replace_strict(eve, return_dtype=pl.Date), pl.col("valid_through")
    if rows.height and rows.select((valid > latest).any()).item():
        moved_back = pl.when(valid.is_not_null(), latest > date.min).then(pl.min_horizontal(valid, latest))
        session.replace(PROGRESS, rows.with_columns(valid_through=moved_back), asset=list(first_affected))
