"""The history file of each series. It grows by the new days, unless an earlier day has changed."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import date
from itertools import islice

import polars as pl

from stoxx_assets.calculation.tables import after
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.engine.rounding import LEVEL_PLACES
from stoxx_assets.pipeline.stages.levels import INDEX_LEVELS_STAGE
from stoxx_assets.pipeline.stages.points import DISTRIBUTION_POINTS_STAGE, DIVIDEND_POINTS_STAGE
from stoxx_assets.pipeline.stages.stage import Stage
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.publishing.closing.csv_text import as_csv
from stoxx_assets.publishing.closing.names import HISTORY, history_name, owner_of, symbol
from stoxx_assets.publishing.manifest import Manifest
from stoxx_assets.publishing.versions import Versions, is_publishable
from stoxx_assets.store.progress import Progress, progress_by_asset
from stoxx_assets.store.session import Session

HISTORY_STAGES = (INDEX_LEVELS_STAGE, DIVIDEND_POINTS_STAGE, DISTRIBUTION_POINTS_STAGE)

_HEADER = b"Date;Symbol;Indexvalue\n"
# Their whole histories are in memory together.
_INDICES_AT_ONCE = 50


def write_histories(
    stored_home: StoredHome, manifest: Manifest, versions: Versions, index_ids: Collection[str]
) -> list[str]:
    """Brings the histories of these indices, or else of all, up to date, and returns their names."""
    indices, progress_of = stored_home.indices_among(index_ids), progress_by_asset(stored_home.session, index_ids)
    published, current = defaultdict(list), list[str]()
    for found in filter(None, map(HISTORY.fullmatch, sorted(manifest.names))):
        published[found[2] or INDEX_LEVELS_STAGE.name, found[1]].append(found[0])
    levels_through = progress_of.get(INDEX_LEVELS_STAGE.name, Progress()).valid_through
    for stage in HISTORY_STAGES:
        names_of = {index.id: published[stage.name, owner_of(index)] for index in indices}
        if is_publishable(progress := progress_of.get(stage.name, Progress())):
            through = min(levels_through, progress.valid_through)
            current += _write(stored_home.session, manifest, versions, stage, names_of, through)
        elif levels_through > date.min:
            continue  # The points lag behind the levels, and their files wait for them.
        for name in sorted({name for names in names_of.values() for name in names}.difference(current)):
            manifest.withdraw(name)
    return current


def _write(
    session: Session,
    manifest: Manifest,
    versions: Versions,
    stage: Stage,
    names_of: dict[str, list[str]],
    through: date,
) -> Iterator[str]:
    """Writes one stage's histories up to a day, and yields their names. `names_of` has each index's present files."""
    made_from, ids_by_end = versions.rows_up_to(stage, through), defaultdict(list)
    for index_id, names in names_of.items():
        ends = {manifest.holds_up_to(name, lambda day: versions.rows_up_to(stage, day)) for name in names}
        end = ends.pop() if len(ends) == 1 else None
        ids_by_end[end if end and end <= through else None].append(index_id)
    for end, all_ids in ids_by_end.items():
        if end == through:
            yield from (name for index_id in all_ids for name in names_of[index_id])
            continue
        for done in range(0, len(all_ids), _INDICES_AT_ONCE):
            ids = all_ids[done : done + _INDICES_AT_ONCE]
            lines = dict(_lines(session, stage, ids, after(end, through) if end else DateRange(date.min, through)))
            kept = [name for index_id in ids for name in names_of[index_id] if end]
            for name in kept or lines:
                start = (manifest.folder / name).read_bytes() if end else _HEADER
                manifest.put(name, start + lines.get(name, b""), made_from, str(through), grows=True)
                yield name


def _lines(session: Session, stage: Stage, index_ids: list[str], days: DateRange) -> Iterator[tuple[str, bytes]]:
    """Yields the name of each series' file with its lines for these days."""
    key = [name for name in stage.table.key if name != "date"]
    rows = session.read(stage.table, days, ("date", *key, "level"), index_id=index_ids).sort("date")
    series = rows.group_by(key, maintain_order=True).agg("date", "level")
    suffix = [] if stage is INDEX_LEVELS_STAGE else [stage.name]
    symbols = pl.Series("Symbol", [symbol(*one, *suffix) for one in series[key].rows()], pl.String)
    rows = series.select("date", symbols, "level").explode("date", "level")
    # Formatting a date is slow, and all series share theirs.
    dates = rows["date"].unique()
    written = pl.col("date").replace_strict(dates, dates.dt.strftime("%d.%m.%Y"))
    lines = iter(as_csv(rows.with_columns(written), LEVEL_PLACES).splitlines(keepends=True)[1:])
    for name, count in zip(symbols, series["date"].list.len(), strict=True):
        yield history_name(name), b"".join(islice(lines, count))
