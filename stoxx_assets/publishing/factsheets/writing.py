"""Which factsheets are written when: by the asset, and by `stoxx report`."""

from base64 import b64encode
from collections import defaultdict
from collections.abc import Collection
from datetime import date
from pathlib import Path

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.engine.calendars import Calendar, DateRange
from stoxx_assets.engine.schedule import month_ends
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.stages.fundamentals import FUNDAMENTALS_STAGE
from stoxx_assets.pipeline.stages.points import DISTRIBUTION_POINTS_STAGE, DIVIDEND_POINTS_STAGE
from stoxx_assets.pipeline.stages.statistics import STATISTICS_STAGE
from stoxx_assets.pipeline.stages.turnover import TURNOVER_STAGE
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.publishing.factsheets.charts import level_chart
from stoxx_assets.publishing.factsheets.figures import LEVEL_COLUMNS, read_factsheets
from stoxx_assets.publishing.factsheets.model import levels_of
from stoxx_assets.publishing.factsheets.shelf import Issue, Shelf
from stoxx_assets.publishing.factsheets.stamps import AWAITED, Stamps
from stoxx_assets.publishing.product import Markdown, Product, Summary
from stoxx_assets.reports.export import require_index
from stoxx_assets.reviews.family import waiting_for_others
from stoxx_assets.settings.definition import IndexDefinition, definitions_of
from stoxx_assets.store.backends import store_of
from stoxx_assets.store.progress import Progress, indices_ahead
from stoxx_assets.store.session import Session
from stoxx_assets.store.turns import taking_turns
from stoxx_assets.tables.inputs import INDEX_DEFINITIONS
from stoxx_assets.tables.results import INDEX_LEVELS

NAME = "factsheets"


def is_due(home: Home, session: Session) -> bool:
    stamps = Stamps(session)
    return stamps.are_levels_ready and not Shelf(home).is_complete(stamps.state)


def write_due(home: Home, observer: Observer) -> Summary:
    """Each index's current factsheet, and the earlier ones that a restatement affects."""
    with store_of(home).reading() as session:
        ahead = _ahead_with_benchmarks(session)
        stamps, shelf = Stamps(session, ahead), _shelf(home, observer)
        if not stamps.are_levels_ready:
            observer.warn(f"{NAME}: the levels are missing or outdated, so none is written. `stoxx run` renews both.")
            return {"factsheets_written": 0}
        stored_home, through = StoredHome(home, session, observer, NAME), stamps.levels.valid_through
        indices = _indices_by_id(stored_home, ahead)
        current = sorted(Issue(id_, day) for id_, one in indices.items() if (day := _current_day(*one, through)))
        has_losses = shelf.forget_deleted() | _withdraw_void(stored_home, shelf, through, ahead)
        kept = {issue for issue in shelf.issues() if issue.index_id in indices}
        due = [one for one in kept.union(current) if _is_stale(shelf, stamps, one, is_current=one in current)]
        _write(stored_home, shelf, stamps, due)
        if due or has_losses or not (current and shelf.overview.exists()):
            shelf.write_overview(_names(stored_home))
        shelf.mark_complete("" if ahead else stamps.state, current)
        shelf.save()
        chart = _chart(session, indices[current[0].index_id][1], current[0].day) if current else {}
    observer.advance(NAME, 1)
    return {"factsheets_written": len(due), "overview": str(shelf.overview), **chart}


def write_report(home: Home, index_id: str, as_of: date | None, observer: Observer) -> list[Path]:
    """Returns the page, the workbook and the overview. By default, for the latest day."""
    with taking_turns(home, observer.warn), store_of(home).reading() as session:
        require_index(session, index_id)
        shelf, stored_home = _shelf(home, observer), StoredHome(home, session, observer, NAME)
        stamps = Stamps(session, {index_id}.intersection(_ahead_with_benchmarks(session)))
        calendar, index = _indices_by_id(stored_home)[index_id]
        issue = Issue(index_id, _day_to_report(calendar, index, as_of, stamps.levels))
        if as_of and issue.day != as_of:
            observer.warn(f"{as_of} is no dissemination day of {index_id}, so the factsheet is as of {issue.day}.")
        _write(stored_home, shelf, stamps, [issue])
        shelf.write_overview(_names(stored_home))
        shelf.save()
    return [*shelf.paths(issue), shelf.overview]


def _shelf(home: Home, observer: Observer) -> Shelf:
    if (shelf := Shelf(home)).is_damaged:
        observer.warn(
            f"The record in {home.name_of(shelf.folder)} cannot be read, so a run writes all factsheets anew."
        )
    return shelf


def _ahead_with_benchmarks(session: Session) -> set[str]:
    ahead = indices_ahead(session, [table.name for table in (INDEX_LEVELS, *AWAITED)])
    indices = definitions_of(session.read(INDEX_DEFINITIONS)) if ahead else []
    return set(ahead) - {index.id for index in waiting_for_others(indices, ahead)}


def _indices_by_id(
    stored_home: StoredHome, index_ids: Collection[str] = ()
) -> dict[str, tuple[Calendar, IndexDefinition]]:
    """These, or else all."""
    by_id = {index.id: (calendar, index) for calendar, indices in stored_home.calendars for index in indices}
    return {index.id: by_id[index.id] for index in stored_home.indices_among(index_ids)}


def _names(stored_home: StoredHome) -> dict[str, str]:
    return {index.id: index.name for index in stored_home.indices}


def _on_or_before(calendar: Calendar, day: date) -> date:
    return day if calendar.is_open(day) else calendar.previous(day)


def _current_day(calendar: Calendar, index: IndexDefinition, through: date) -> date | None:
    """The last month end, or the latest day while there is none."""
    if through < index.base_date:
        return None
    ends: list[date] = month_ends(calendar, DateRange(index.base_date, through)).tolist()
    return ends[-1] if ends else _on_or_before(calendar, through)


def _withdraw_void(stored_home: StoredHome, shelf: Shelf, through: date, ahead: Collection[str]) -> bool:
    """Removes the factsheets whose level no longer exists, and returns whether there were any."""
    indices, void = _indices_by_id(stored_home, ahead), []
    for issue in sorted(shelf.issues()):
        if issue.index_id in indices:
            calendar, index = indices[issue.index_id]
            if not (index.base_date <= issue.day <= through and calendar.is_open(issue.day)):
                void.append(issue)
        elif shelf.is_recorded(issue) and not ahead:
            void.append(issue)
    for issue in void:
        shelf.withdraw(issue)
        stored_home.observer.warn(
            f"The factsheet of {issue.index_id} for {issue.day} is withdrawn: that level is gone."
        )
    return bool(void)


def _is_stale(shelf: Shelf, stamps: Stamps, issue: Issue, *, is_current: bool) -> bool:
    """An earlier factsheet keeps the names of its time."""
    entry = shelf.entry(issue)
    return not entry or entry.figures != stamps.figures(issue.day) or (is_current and entry.names != stamps.names)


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


def _write(stored_home: StoredHome, shelf: Shelf, stamps: Stamps, issues: Collection[Issue]) -> None:
    ids_by_day, done = defaultdict(set), 0
    for issue in issues:
        ids_by_day[issue.day].add(issue.index_id)
    for day, ids in sorted(ids_by_day.items()):
        for calendar, indices in stored_home.calendars:
            for sheet in read_factsheets(stored_home, calendar, [index for index in indices if index.id in ids], day):
                stored_home.observer.advance(NAME, done / len(issues))
                shelf.put(sheet, stamps.figures(day), stamps.names)
                done += 1


def _chart(session: Session, index: IndexDefinition, day: date) -> dict[str, Markdown]:
    """For Dagster's UI. An id holds no backtick, so in a code span it stays text."""
    rows = session.read(INDEX_LEVELS, DateRange(date.min, day), LEVEL_COLUMNS, index_id=index.id)
    if not (svg := level_chart(levels_of(index, rows), height=280)):
        return {}
    image = f"![Closing levels](data:image/svg+xml;base64,{b64encode(svg.encode()).decode()})"
    return {"level_chart": Markdown(f"`{index.id}` in {index.main_currency}, to {day}\n\n{image}")}


PRODUCT = Product(
    NAME,
    "Each index's factsheet for its last month end, as a page and a workbook, under `published/factsheets`.",
    "html",
    upstream=(STATISTICS_STAGE, FUNDAMENTALS_STAGE, TURNOVER_STAGE, DIVIDEND_POINTS_STAGE, DISTRIBUTION_POINTS_STAGE),
    is_due=is_due,
    write=write_due,
    closes_months=True,
)
