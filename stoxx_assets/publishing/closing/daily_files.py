"""Closing data (Calculation Guide 5.4): compositions, the next day's events, rates and histories."""

from collections.abc import Collection
from datetime import date

import polars as pl

from stoxx_assets.calculation.calculation import Calculation
from stoxx_assets.calculation.forecast import forecast
from stoxx_assets.calculation.past import by_index
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import StoxxError
from stoxx_assets.pipeline.stages.levels import INDEX_LEVELS_STAGE
from stoxx_assets.pipeline.stages.points import DISTRIBUTION_POINTS_STAGE, DIVIDEND_POINTS_STAGE
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.publishing.closing import names
from stoxx_assets.publishing.closing.compositions import close_composition, open_composition
from stoxx_assets.publishing.closing.events import actions_file, member_events, with_dividend_currency
from stoxx_assets.publishing.closing.folder import Folder, as_csv
from stoxx_assets.publishing.closing.histories import history_files, rates_file
from stoxx_assets.publishing.closing.names import DailyFile, owner_of
from stoxx_assets.publishing.editions import Edition
from stoxx_assets.publishing.product import Product
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.store.progress import Progress, progress_by_asset, read_progress
from stoxx_assets.tables.results import DIVISORS, INDEX_LEVELS

_POINTS_STAGES = (DIVIDEND_POINTS_STAGE, DISTRIBUTION_POINTS_STAGE)
# Their whole histories are in memory together.
_INDICES_AT_ONCE = 20


def _write_day(stored_home: StoredHome, folder: Folder, day: date, index_ids: Collection[str]) -> None:
    levels = by_index(stored_home.session.read(INDEX_LEVELS, DateRange(day, day)))
    if not levels:
        return
    securities = names.security_columns(stored_home.market.securities)
    valid_through = read_progress(stored_home.session, INDEX_LEVELS.name, index_ids).valid_through
    for calendar, indices in stored_home.closed_indices(day, index_ids):
        next_day = calendar.next(day)
        opening = forecast(stored_home.inputs, calendar, indices, DateRange(day, next_day))
        is_calculated = next_day <= valid_through
        stored = by_index(stored_home.session.read(DIVISORS, DateRange(next_day, next_day))) if is_calculated else {}
        for at_close in opening.valuations_at_close():
            index = at_close.index
            close, *of_next_day = (
                DailyFile(kind, owner_of(index), day).name for kind in (names.CLOSE, names.OPEN, names.ACTIONS)
            )
            folder.put(close, as_csv(close_composition(at_close, securities, levels[index.id])))
            try:
                files = _next_day(opening, index, securities, levels[index.id], stored.get(index.id))
            except StoxxError as error:
                # The close stands, whatever is wrong with the input for the day after.
                folder.fail(of_next_day, error)
            else:
                for name, rows in zip(of_next_day, files, strict=True):
                    folder.put(name, as_csv(rows))
    # A rate has passed the checks only once the indices that use it have.
    if day <= read_progress(stored_home.session, INDEX_LEVELS.name).valid_through:
        next_day = min(calendar.next(day) for calendar, _ in stored_home.calendars)
        folder.put(
            DailyFile(names.RATES, None, day).name, rates_file(stored_home.market, stored_home.indices, day, next_day)
        )


def _next_day(
    opening: Calculation,
    index: IndexDefinition,
    securities: pl.DataFrame,
    levels: pl.DataFrame,
    stored: pl.DataFrame | None,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    result, day = opening.result_of(index), opening.adjusted.period.last
    if stored is not None and set(stored.rows()) != set(DIVISORS.select(result.divisor_rows).rows()):
        raise StoxxError(f"the divisors of {index.id} on {day} do not follow from the close before.")
    valuation, corrections = result.valuation, with_dividend_currency(result.corrections, opening.due_corrections)
    events = member_events(valuation, opening.adjusted.adjustments.steps, corrections, day)
    return (
        open_composition(valuation, securities, levels, result.divisors, corrections),
        actions_file(valuation, securities, events),
    )


def _write_histories(stored_home: StoredHome, folder: Folder, index_ids: Collection[str]) -> None:
    indices, progress_of, lagging = (
        stored_home.indices_among(index_ids),
        progress_by_asset(stored_home.session, index_ids),
        [],
    )
    through = progress_of[INDEX_LEVELS.name].valid_through
    for stage in (INDEX_LEVELS_STAGE, *_POINTS_STAGES):
        progress = progress_of.get(stage.name, Progress())
        if progress.is_outdated or progress.valid_through == date.min:
            lagging.append(f"_{stage.name}.txt")
            continue
        days = DateRange(date.min, min(through, progress.valid_through))
        series = [name for name in stage.table.key if name != "date"]
        suffix = [stage.name] if stage in _POINTS_STAGES else []
        for done in range(0, len(indices), _INDICES_AT_ONCE):
            ids = [index.id for index in indices[done : done + _INDICES_AT_ONCE]]
            levels = stored_home.session.read(stage.table, days, ("date", *series, "level"), index_id=ids)
            for name, content in history_files(levels, series, *suffix):
                folder.put(name, content, grows=True)
    for name in folder.histories({owner_of(index) for index in indices}):
        if name not in folder.current and not name.endswith(tuple(lagging)):
            folder.withdraw(name)


EDITION = Edition(
    "closing_files",
    (names.CLOSE, names.OPEN, names.ACTIONS, names.RATES),
    needs=(INDEX_LEVELS_STAGE,),
    write_day=_write_day,
    states_next_day=True,
    write_histories=_write_histories,
    follows=_POINTS_STAGES,
)
PRODUCT = Product(
    EDITION.name,
    "Each index's close and open composition and next day's events, the day's rates, and a history per series.",
    "csv",
    upstream=(INDEX_LEVELS_STAGE, *_POINTS_STAGES),
    is_due=EDITION.is_due,
    write=EDITION.write,
)
