"""Closing data (Calculation Guide 5.4): compositions, the next day's events, rates and histories."""

import re
from collections.abc import Collection, Iterator
from datetime import date

import polars as pl

from stoxx_assets.calculation.calculation import Calculation
from stoxx_assets.calculation.forecast import forecast
from stoxx_assets.calculation.past import by_index
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import StoxxError
from stoxx_assets.pipeline.stages.levels import INDEX_LEVELS_STAGE
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.publishing.closing import names
from stoxx_assets.publishing.closing.compositions import close_composition, open_composition
from stoxx_assets.publishing.closing.csv_text import as_csv
from stoxx_assets.publishing.closing.daily_files import DailyFiles, Failure, File
from stoxx_assets.publishing.closing.events import actions_file, member_events, with_dividend_currency
from stoxx_assets.publishing.closing.histories import HISTORY_STAGES
from stoxx_assets.publishing.closing.names import DailyFile, owner_of
from stoxx_assets.publishing.closing.rates import has_checked_rates, rates_file
from stoxx_assets.publishing.file_asset import FileAsset
from stoxx_assets.publishing.manifest import FileSet
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.store.progress import read_progress
from stoxx_assets.tables.results import DIVISORS, INDEX_LEVELS

NAME = "closing_files"

_DAILY_NAMES = names.daily_names(names.CLOSE, names.OPEN, names.ACTIONS, names.RATES)


def _files_of_day(stored_home: StoredHome, day: date, index_ids: Collection[str]) -> Iterator[File | Failure]:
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
            yield File(close, close_composition(at_close, securities, levels[index.id]))
            try:
                files = _next_day(opening, index, securities, levels[index.id], stored.get(index.id))
            except StoxxError as error:
                # The close stands, whatever is wrong with the input for the day after.
                yield Failure(of_next_day, error)
            else:
                yield from map(File, of_next_day, files)
    if has_checked_rates(stored_home, day):
        next_day = min(calendar.next(day) for calendar, _ in stored_home.calendars)
        yield File(
            DailyFile(names.RATES, None, day).name, rates_file(stored_home.market, stored_home.indices, day, next_day)
        )


def _next_day(
    opening: Calculation,
    index: IndexDefinition,
    securities: pl.DataFrame,
    levels: pl.DataFrame,
    stored: pl.DataFrame | None,
) -> tuple[bytes, bytes]:
    """Returns an index's open composition and its corporate actions."""
    result, day = opening.result_of(index), opening.adjusted.period.last
    if stored is not None and set(stored.rows()) != set(DIVISORS.select(result.divisor_rows).rows()):
        raise StoxxError(f"the divisors of {index.id} on {day} do not follow from the close before.")
    valuation, corrections = result.valuation, with_dividend_currency(result.corrections, opening.due_corrections)
    events = member_events(valuation, opening.adjusted.adjustments.steps, corrections, day)
    return (
        open_composition(valuation, securities, levels, result.divisors, corrections),
        as_csv(actions_file(valuation, securities, events)),
    )


CLOSING_FILES = DailyFiles(
    FileSet(NAME, ("",), re.compile(f"{_DAILY_NAMES}|{names.HISTORY.pattern}")),
    needs=(INDEX_LEVELS_STAGE,),
    files_of_day=_files_of_day,
    is_closing_data=True,
)
CLOSING_FILES_ASSET = FileAsset(
    NAME,
    "Each index's close and open composition and next day's events, the day's rates, and a history per series.",
    "csv",
    upstream=HISTORY_STAGES,
    is_due=CLOSING_FILES.is_due,
    write=CLOSING_FILES.write,
)
