"""Decides which factsheets the asset and `stoxx report` write, and which they take back."""

from base64 import b64encode
from collections import defaultdict
from collections.abc import Callable, Collection
from datetime import date
from functools import cache
from pathlib import Path

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.engine.calendars import Calendar, DateRange
from stoxx_assets.engine.schedule import month_ends
from stoxx_assets.errors import StoxxError, listed
from stoxx_assets.home import Home
from stoxx_assets.pipeline.loading.withdrawal import no_index_has_begun
from stoxx_assets.pipeline.stages.fundamentals import FUNDAMENTALS_STAGE
from stoxx_assets.pipeline.stages.points import DISTRIBUTION_POINTS_STAGE, DIVIDEND_POINTS_STAGE
from stoxx_assets.pipeline.stages.statistics import STATISTICS_STAGE
from stoxx_assets.pipeline.stages.turnover import TURNOVER_STAGE
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.publishing.factsheets.charts import level_chart
from stoxx_assets.publishing.factsheets.figures import LEVEL_COLUMNS, read_factsheets
from stoxx_assets.publishing.factsheets.files import (
    FILES,
    NAME,
    OVERVIEW,
    IndexDay,
    published_factsheets,
    write_factsheet,
    write_overview,
)
from stoxx_assets.publishing.factsheets.model import levels_of
from stoxx_assets.publishing.file_asset import FileAsset, Markdown, Pages, Summary, can_publish
from stoxx_assets.publishing.manifest import Manifest
from stoxx_assets.publishing.versions import Versions, digest_of, store_version
from stoxx_assets.record.holds import lagging_benchmarks
from stoxx_assets.reports.export import require_index
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.store.backends import store_of
from stoxx_assets.store.progress import Progress, cohorts, progress_by_asset, progress_by_index, read_progress
from stoxx_assets.store.session import Session
from stoxx_assets.store.turns import taking_turns
from stoxx_assets.tables.results import INDEX_LEVELS

# A factsheet leaves these out while they lag behind the levels.
_AWAITED = (DIVIDEND_POINTS_STAGE, DISTRIBUTION_POINTS_STAGE, TURNOVER_STAGE)


def is_due(home: Home, session: Session) -> bool:
    manifest = Manifest(home, FILES, store_version(session))
    return manifest.is_due and can_publish(session, manifest)


def write_due(home: Home, observer: Observer) -> Summary:
    """Writes each index's current factsheet, and the earlier ones that are damaged or that a restatement affects."""
    with store_of(home).reading() as session:
        manifest = Manifest(home, FILES, store_version(session))
        if not can_publish(session, manifest):
            observer.warn(f"{NAME}: the levels are missing or outdated, so none is written. `stoxx run` renews both.")
            return {"factsheets_written": 0}
        stored_home, written, current = StoredHome(home, session, observer, NAME), 0, set[IndexDay]()
        for index_ids in _cohorts_with_benchmarks(stored_home):
            if can_publish(session, manifest, index_ids):
                count, own = _write_cohort(stored_home, manifest, index_ids)
                written, current = written + count, current | own
        if no_index_has_begun(session):
            manifest.delete(OVERVIEW)
        else:
            write_overview(manifest, _names(stored_home))
        manifest.save(observer)
        chart = (
            _chart(session, _indices_by_id(stored_home)[min(current).index_id][1], min(current).day) if current else {}
        )
    observer.advance(NAME, 1)
    pages = Pages({"All indices": OVERVIEW} | {one.index_id: one.names[0] for one in sorted(current)})
    return {"factsheets_written": written, "overview": str(home.published / OVERVIEW), "pages": pages, **chart}


def _write_cohort(stored_home: StoredHome, manifest: Manifest, index_ids: list[str]) -> tuple[int, set[IndexDay]]:
    """Returns how many factsheets it has written, and each index's current one."""
    through = read_progress(stored_home.session, INDEX_LEVELS.name, index_ids).valid_through
    indices, made_from = _indices_by_id(stored_home, index_ids), _made_from(stored_home.session, index_ids)
    current = {IndexDay(id_, day) for id_, one in indices.items() if (day := _current_day(*one, through))}
    _withdraw_void(stored_home, manifest, through, index_ids)
    kept = {one for one in published_factsheets(manifest) if one.index_id in indices}
    # An earlier factsheet keeps the names of its time.
    due = [
        one
        for one in kept | current
        if not all(manifest.holds(name, made_from(one.day, one in current)) for name in one.names)
    ]
    _write(stored_home, manifest, made_from, due)
    return len(due), current


def write_report(home: Home, index_id: str, as_of: date | None, observer: Observer) -> list[Path]:
    """Writes one factsheet, by default of the latest day. Returns the page, the workbook and the overview."""
    with taking_turns(home, observer.warn), store_of(home).reading() as session:
        require_index(session, index_id)
        stored_home, manifest = StoredHome(home, session, observer, NAME), Manifest(home, FILES, store_version(session))
        calendar, index = _indices_by_id(stored_home)[index_id]
        day = _day_to_report(calendar, index, as_of, read_progress(session, INDEX_LEVELS.name, [index_id]))
        compared = progress_by_index(session).get(INDEX_LEVELS.name, {}).get(index.benchmark or "")
        if compared and compared.valid_through < day:
            raise StoxxError(f"The benchmark {index.benchmark} has no valid level on {day}: see `stoxx status HOME`.")
        if as_of and day != as_of:
            observer.warn(f"{as_of} is no dissemination day of {index_id}, so the factsheet is as of {day}.")
        _write(stored_home, manifest, _made_from(session, [index_id]), [wanted := IndexDay(index_id, day)])
        write_overview(manifest, _names(stored_home))
        manifest.save(observer, is_complete=False)
    return [home.published / name for name in (*wanted.names, OVERVIEW)]


def _made_from(session: Session, index_ids: Collection[str]) -> Callable[[date, bool], str]:
    """Returns a function that gives the versions behind a day's factsheets, with or without that of the names."""
    versions, progress = Versions(session), progress_by_asset(session, index_ids)

    @cache
    def made_from(day: date, with_names: bool) -> str:
        shown = [day <= progress.get(stage.name, Progress()).valid_through for stage in _AWAITED]
        return digest_of(versions.results_up_to(day), shown) + (versions.names if with_names else "")

    return made_from


def _cohorts_with_benchmarks(stored_home: StoredHome) -> list[list[str]]:
    """Returns the indices that have come equally far, without those whose benchmark lags behind them."""
    every = cohorts(stored_home.session, [INDEX_LEVELS.name, *(stage.name for stage in _AWAITED)])
    if not any(every):
        return every
    waiting = lagging_benchmarks(stored_home.session, stored_home.indices)
    if waiting:
        stored_home.observer.warn(f"The monthly results and factsheets of {listed(waiting)} wait for their benchmarks.")
    return [own for index_ids in every if (own := [index_id for index_id in index_ids if index_id not in waiting])]


def _indices_by_id(
    stored_home: StoredHome, index_ids: Collection[str] = ()
) -> dict[str, tuple[Calendar, IndexDefinition]]:
    """Returns these indices, or else all, each with its calendar."""
    by_id = {index.id: (calendar, index) for calendar, indices in stored_home.calendars for index in indices}
    return {index.id: by_id[index.id] for index in stored_home.indices_among(index_ids)}


def _names(stored_home: StoredHome) -> dict[str, str]:
    return {index.id: index.name for index in stored_home.indices}


def _on_or_before(calendar: Calendar, day: date) -> date:
    return day if calendar.is_open(day) else calendar.previous(day)


def _current_day(calendar: Calendar, index: IndexDefinition, through: date) -> date | None:
    """Returns the day of an index's current factsheet: its last month end, or its latest day while there is none."""
    if through < index.base_date:
        return None
    ends: list[date] = month_ends(calendar, DateRange(index.base_date, through)).tolist()
    return ends[-1] if ends else _on_or_before(calendar, through)


def _withdraw_void(stored_home: StoredHome, manifest: Manifest, through: date, index_ids: Collection[str]) -> None:
    """Deletes the factsheets whose level no longer exists. A file that only looks like one of ours stays."""
    indices = _indices_by_id(stored_home, index_ids)
    for one in sorted(published_factsheets(manifest)):
        if one.index_id in indices:
            calendar, index = indices[one.index_id]
            is_void = not (index.base_date <= one.day <= through and calendar.is_open(one.day))
        else:
            is_void = one.names[0] in manifest.entries and not index_ids
        if is_void:
            for name in one.names:
                manifest.delete(name)
            stored_home.observer.warn(
                f"The factsheet of {one.index_id} for {one.day} is withdrawn: that level is gone."
            )


def _day_to_report(calendar: Calendar, index: IndexDefinition, as_of: date | None, levels: Progress) -> date:
    if as_of and as_of < index.base_date:
        raise StoxxError(f"{index.id} has no level on {as_of}: its base date is {index.base_date}.")
    if levels.stored_through < index.base_date:
        raise StoxxError(f"{index.id} has no level yet: `stoxx run` calculates it from {index.base_date} on.")
    last = _on_or_before(calendar, levels.stored_through)
    if as_of and as_of >= calendar.next(last):
        raise StoxxError(f"{index.id} has no level on {as_of}: its levels end on {last}.")
    day = _on_or_before(calendar, as_of or last)
    if day > levels.valid_through:
        raise StoxxError(f"The level of {index.id} on {day} is outdated by changed input: `stoxx run` renews it.")
    return day


def _write(
    stored_home: StoredHome, manifest: Manifest, made_from: Callable[[date, bool], str], due: Collection[IndexDay]
) -> None:
    ids_by_day, done = defaultdict(set), 0
    for index_id, day in due:
        ids_by_day[day].add(index_id)
    for day, ids in sorted(ids_by_day.items()):
        for calendar, indices in stored_home.calendars:
            for sheet in read_factsheets(stored_home, calendar, [index for index in indices if index.id in ids], day):
                stored_home.observer.advance(NAME, done / len(due))
                write_factsheet(manifest, sheet, made_from(day, True))
                done += 1


def _chart(session: Session, index: IndexDefinition, day: date) -> dict[str, Markdown]:
    """Returns a level chart for Dagster's UI. An id holds no backtick, so in a code span it stays text."""
    rows = session.read(INDEX_LEVELS, DateRange(date.min, day), LEVEL_COLUMNS, index_id=index.id)
    if not (svg := level_chart(levels_of(index, rows), height=280)):
        return {}
    image = f"![Closing levels](data:image/svg+xml;base64,{b64encode(svg.encode()).decode()})"
    return {"level_chart": Markdown(f"`{index.id}` in {index.main_currency}, to {day}\n\n{image}")}


FACTSHEETS_ASSET = FileAsset(
    NAME,
    "Each index's factsheet for its last month end, as a page and a workbook, under `published/factsheets`.",
    "html",
    upstream=(STATISTICS_STAGE, FUNDAMENTALS_STAGE, TURNOVER_STAGE, DIVIDEND_POINTS_STAGE, DISTRIBUTION_POINTS_STAGE),
    is_due=is_due,
    write=write_due,
    closes_months=True,
)
