"""A home as its store has it: the indices, the market and the results."""

import gc
from collections.abc import Collection, Iterator
from datetime import date
from functools import cached_property

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.calculation.calculation import Calculation, Inputs
from stoxx_assets.engine.calendars import Calendar, DateRange
from stoxx_assets.engine.market import MARKET_TABLES, Market, by_calendar
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.readers.home_files import shipped_tax_rates
from stoxx_assets.readers.settings import read_settings
from stoxx_assets.settings.definition import IndexDefinition, definitions_of
from stoxx_assets.settings.stoxx_toml import Settings
from stoxx_assets.store.progress import progress_by_index
from stoxx_assets.store.session import Session
from stoxx_assets.store.states import StoredTables
from stoxx_assets.tables.catalog import ALL_TABLES
from stoxx_assets.tables.inputs import INDEX_DEFINITIONS, PRICES
from stoxx_assets.tables.results import INDEX_LEVELS

# Counted in prices. An index's rows for a day take about as much memory as a hundred of them.
CELLS_AT_ONCE = 4_000_000
_CELLS_PER_INDEX = 100
_DAYS_A_YEAR = 260


class StoredHome:
    """It holds for as long as the stored inputs do not change."""

    def __init__(
        self, home: Home, session: Session, observer: Observer, task: str, index_ids: Collection[str] = ()
    ) -> None:
        """`task` is the name under which the observer hears how far the work has come, on these indices or all."""
        self.home, self.session, self.observer, self.task = home, session, observer, task
        self.tables = StoredTables(session)
        definitions = session.read(INDEX_DEFINITIONS)
        self.all_indices = definitions_of(definitions)
        self.indices = [index for index in self.all_indices if not index_ids or index.id in index_ids]
        self.definition_files: dict[str, str] = dict(definitions.select("index_id", "source_file").iter_rows())
        _, first, last = session.extent(PRICES)
        if first is None or last is None:
            raise StoxxError("The inputs are not stored yet: materialize them first.")
        self.history = DateRange(first, last)
        """From the first day with a price to the last."""

    @cached_property
    def settings(self) -> Settings:
        return read_settings(self.home)

    @cached_property
    def market(self) -> Market:
        tables = {name: self.session.read(ALL_TABLES[name]) for name in MARKET_TABLES}
        return Market.of(tables, shipped_tax_rates(), self.history)

    @cached_property
    def inputs(self) -> Inputs:
        return Inputs(self.market, {index.id: index for index in self.all_indices}, self.definition_files, self.tables)

    @cached_property
    def calendars(self) -> list[tuple[Calendar, list[IndexDefinition]]]:
        """Each calendar with its indices."""
        return list(by_calendar(self.market, self.indices))

    def indices_among(self, index_ids: Collection[str]) -> list[IndexDefinition]:
        """The indices with these ids, or all if none is named."""
        named = set(index_ids)
        return [index for index in self.indices if not named or index.id in named]

    def years(self, period: DateRange, cells: int | None = None) -> Iterator[DateRange]:
        """The period in as many whole years at a time as fit a budget, so that memory does not grow with it."""
        cells_a_year = _DAYS_A_YEAR * (self.market.securities.height + _CELLS_PER_INDEX * len(self.indices))
        years = period.years(at_once=max((cells or CELLS_AT_ONCE) // cells_a_year, 1))
        for done, year in enumerate(years):
            self.observer.advance(self.task, done / len(years))
            if done:
                # Reviews keep a batch's prices in a cycle of references, and few objects do not start a collection.
                gc.collect()
            yield year

    def calculations(self, period: DateRange, indices: Collection[IndexDefinition]) -> Iterator[Calculation]:
        """One for each calendar of these indices that has a day in the period, from the state at the close before."""
        for calendar, own in by_calendar(self.market, indices):
            if len(days := calendar.days_from_close_before(period)) > 1:
                yield Calculation.of(self.inputs, calendar, own, days)

    def closed_indices(
        self, close: date, index_ids: Collection[str]
    ) -> Iterator[tuple[Calendar, list[IndexDefinition]]]:
        """Calendar by calendar, those of these indices that have a level on the day. Raises if it is outdated."""
        progress = progress_by_index(self.session).get(INDEX_LEVELS.name, {})
        if any(one.valid_through < close <= one.stored_through for name, one in progress.items() if name in index_ids):
            raise StoxxError(
                f"The levels of {close} are outdated, since the inputs have changed: `stoxx run` renews them."
            )
        closed = set(self.session.read(INDEX_LEVELS, DateRange(close, close), ("index_id",))["index_id"])
        for calendar, indices in self.calendars:
            if found := [index for index in indices if index.id in closed and index.id in index_ids]:
                yield calendar, found
