"""Closing data (Calculation Guide 5.4): compositions, the next day's events, rates and histories."""

from collections.abc import Collection
from datetime import date

import polars as pl

from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import StoxxError
from stoxx_assets.pipeline.editions import Edition
from stoxx_assets.pipeline.levels import INDEX_LEVELS_STEP
from stoxx_assets.pipeline.outlook import Outlook, closed_indices
from stoxx_assets.pipeline.points import DISTRIBUTION_POINTS_STEP, DIVIDEND_POINTS_STEP
from stoxx_assets.pipeline.product import Product
from stoxx_assets.pipeline.workbench import Workbench, by_index
from stoxx_assets.reports.closing import names
from stoxx_assets.reports.closing.compositions import close_composition, open_composition
from stoxx_assets.reports.closing.events import actions_file, member_events, with_dividend_currency
from stoxx_assets.reports.closing.folder import Folder, as_csv
from stoxx_assets.reports.closing.histories import history_files, rates_file
from stoxx_assets.reports.closing.names import DailyFile, owner_of
from stoxx_assets.store.progress import Progress, progress_by_asset, read_progress
from stoxx_assets.tables.definition import IndexDefinition
from stoxx_assets.tables.results import DIVISORS, INDEX_LEVELS

_POINTS_STEPS = (DIVIDEND_POINTS_STEP, DISTRIBUTION_POINTS_STEP)
# Their whole histories are in memory together.
_INDICES_AT_ONCE = 20


def _write_day(bench: Workbench, folder: Folder, day: date, index_ids: Collection[str]) -> None:
    levels = by_index(bench.session.read(INDEX_LEVELS, DateRange(day, day)))
    if not levels:
        return
    securities = names.security_columns(bench.market.securities)
    valid_through = read_progress(bench.session, INDEX_LEVELS.name, index_ids).valid_through
    for calendar, indices in closed_indices(bench, day, index_ids):
        outlook = Outlook(bench, calendar, indices, day, next_day := calendar.next(day))
        is_calculated = next_day <= valid_through
        stored = by_index(bench.session.read(DIVISORS, DateRange(next_day, next_day))) if is_calculated else {}
        for index in indices:
            close, opening, actions = (
                DailyFile(kind, owner_of(index), day).name for kind in (names.CLOSE, names.OPEN, names.ACTIONS)
            )
            folder.put(close, as_csv(close_composition(outlook.at_close(index), securities, levels[index.id])))
            try:
                files = _next_day(outlook, index, securities, levels[index.id], stored.get(index.id))
            except StoxxError as error:
                # The close stands, whatever is wrong with the input for the day after.
                folder.fail([opening, actions], error)
            else:
                for name, rows in zip((opening, actions), files, strict=True):
                    folder.put(name, as_csv(rows))
    # A rate has passed the checks only once the indices that use it have.
    if day <= read_progress(bench.session, INDEX_LEVELS.name).valid_through:
        next_day = min(calendar.next(day) for calendar, _ in bench.calendars)
        folder.put(DailyFile(names.RATES, None, day).name, rates_file(bench.market, bench.indices, day, next_day))


def _next_day(
    outlook: Outlook,
    index: IndexDefinition,
    securities: pl.DataFrame,
    levels: pl.DataFrame,
    stored: pl.DataFrame | None,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    prospect, day = outlook.of(index), outlook.stretch.span.last
    if stored is not None and set(stored.rows()) != set(DIVISORS.select(prospect.divisors).rows()):
        raise StoxxError(f"the divisors of {index.id} on {day} do not follow from the close before.")
    valuation, corrections = prospect.valuation, with_dividend_currency(prospect.corrections, outlook.due_corrections)
    events = member_events(valuation, outlook.adjustments.steps, corrections, day)
    return (
        open_composition(valuation, securities, levels, prospect.divisors, corrections),
        actions_file(valuation, securities, events),
    )


def _write_histories(bench: Workbench, folder: Folder, index_ids: Collection[str]) -> None:
    indices, progress_of, lagging = bench.indices_among(index_ids), progress_by_asset(bench.session, index_ids), []
    through = progress_of[INDEX_LEVELS.name].valid_through
    for step in (INDEX_LEVELS_STEP, *_POINTS_STEPS):
        progress = progress_of.get(step.name, Progress())
        if progress.is_outdated or progress.valid_through == date.min:
            lagging.append(f"_{step.name}.txt")
            continue
        days = DateRange(date.min, min(through, progress.valid_through))
        series = [name for name in step.table.key if name != "date"]
        suffix = [step.name] if step in _POINTS_STEPS else []
        for done in range(0, len(indices), _INDICES_AT_ONCE):
            ids = [index.id for index in indices[done : done + _INDICES_AT_ONCE]]
            levels = bench.session.read(step.table, days, ("date", *series, "level"), index_id=ids)
            for name, content in history_files(levels, series, *suffix):
                folder.put(name, content, grows=True)
    for name in folder.histories({owner_of(index) for index in indices}):
        if name not in folder.current and not name.endswith(tuple(lagging)):
            folder.withdraw(name)


EDITION = Edition(
    "closing_files",
    (names.CLOSE, names.OPEN, names.ACTIONS, names.RATES),
    needs=(INDEX_LEVELS_STEP,),
    write_day=_write_day,
    states_next_day=True,
    write_histories=_write_histories,
    follows=_POINTS_STEPS,
)
PRODUCT = Product(
    EDITION.name,
    "Each index's close and open composition and next day's events, the day's rates, and a history per series.",
    "csv",
    upstream=(INDEX_LEVELS_STEP, *_POINTS_STEPS),
    is_due=EDITION.is_due,
    write=EDITION.write,
)
