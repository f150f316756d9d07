"""What a step works with: the store, the indices and the market, as stored."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Self

import polars as pl

from stoxx_assets.engine.arrays import Dates
from stoxx_assets.engine.calculation import by_calendar
from stoxx_assets.engine.calendars import Calendar, DateRange
from stoxx_assets.engine.closes import Closes
from stoxx_assets.engine.market import MARKET_TABLES, Market
from stoxx_assets.engine.valuation import Valuation
from stoxx_assets.engine.variant_prices import VariantPrices
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.observer import Observer
from stoxx_assets.pipeline.stored_closes import StoredCloses
from stoxx_assets.pipeline.stored_holdings import StoredHoldings
from stoxx_assets.readers.home_files import shipped_tax_rates
from stoxx_assets.readers.settings import read_settings
from stoxx_assets.store.session import Match, Session, last_rows
from stoxx_assets.tables.catalog import ALL_TABLES
from stoxx_assets.tables.definition import IndexDefinition, definitions_of
from stoxx_assets.tables.inputs import CORPORATE_ACTIONS, INDEX_DEFINITIONS, PRICES, SECURITIES
from stoxx_assets.tables.results import ADJUSTED_PRICES, HOLDINGS, RAW_PRICES
from stoxx_assets.tables.settings import Settings
from stoxx_assets.tables.table import Table

PER_SECURITY = ("security_id",)
PER_MEMBER = ("index_id", "security_id")

# Counted in prices. An index's rows for a day take about as much memory as a hundred of them.
CELLS_AT_ONCE = 4_000_000
_CELLS_PER_INDEX = 100
_DAYS_A_YEAR = 260
_MOST_YEARS_AT_ONCE = 25
_HOLDINGS_KEPT = 250_000
_ONE_DAY = timedelta(days=1)

_MARKET_SOURCES = [ALL_TABLES[name] for name in MARKET_TABLES]
# Rights lines that corporate actions name are among the securities.
_CLOSES_SOURCES = (PRICES, RAW_PRICES, SECURITIES, CORPORATE_ACTIONS)


@dataclass(frozen=True)
class Stretch:
    """The indices of one calendar over a period."""

    calendar: Calendar
    indices: list[IndexDefinition]
    days: Dates
    """The close before the period, and its dissemination days."""

    @property
    def span(self) -> DateRange:
        return DateRange(self.days[0].item(), self.days[-1].item())

    @property
    def period(self) -> DateRange:
        return DateRange(self.days[1].item(), self.days[-1].item())

    @property
    def index_ids(self) -> list[str]:
        return [index.id for index in self.indices]

    def begun(self) -> Self | None:
        """With only the indices that have begun by its end."""
        indices = [index for index in self.indices if index.base_date <= self.span.last]
        return replace(self, indices=indices) if indices else None

    def reaching_back(self, further: timedelta) -> Self:
        return replace(self, days=self.calendar.days(DateRange(self.span.first - further, self.span.last)))


@dataclass(frozen=True)
class ValuedStretch:
    stretch: Stretch
    prices: VariantPrices
    adjusted_prices: pl.DataFrame
    """The rows of the period."""
    valuations: Iterable[Valuation]
    """To go through once."""


class Workbench:
    def __init__(self, home: Home, session: Session, observer: Observer, task: str) -> None:
        self.home, self.session, self.observer, self.task = home, session, observer, task
        definitions = session.remembered("definitions", [INDEX_DEFINITIONS], lambda: session.read(INDEX_DEFINITIONS))
        self.indices = definitions_of(definitions)
        self.definition_files: dict[str, str] = dict(definitions.select("index_id", "source_file").iter_rows())
        _, first, last = session.remembered("history", [PRICES], lambda: session.extent(PRICES))
        if first is None or last is None:
            raise StoxxError("The inputs are not stored yet: materialize them first.")
        self.history = DateRange(first, last)
        self._recent: dict[tuple[str, ...], tuple[DateRange, pl.DataFrame]] = {}
        """What `read_with_state` has last given for a table."""
        self._holdings: dict[tuple[str, ...], StoredHoldings] = {}
        """By the ids of their indices. The latest in use is last."""

    @cached_property
    def settings(self) -> Settings:
        return read_settings(self.home)

    @cached_property
    def market(self) -> Market:
        def read() -> Market:
            tables = {table.name: self.session.read(table) for table in _MARKET_SOURCES}
            return Market.of(tables, shipped_tax_rates(), self.history)

        return self.session.remembered(("market", self.history), _MARKET_SOURCES, read)

    @cached_property
    def calendars(self) -> list[tuple[Calendar, list[IndexDefinition]]]:
        return list(by_calendar(self.market, self.indices))

    def indices_among(self, index_ids: Collection[str]) -> list[IndexDefinition]:
        """All, if none is named."""
        named = set(index_ids)
        return [index for index in self.indices if not named or index.id in named]

    def years(self, period: DateRange, cells: int | None = None) -> Iterator[DateRange]:
        """As many whole years at a time as fit a fixed budget, which keeps memory flat in the length of the history."""
        cells_a_year = _DAYS_A_YEAR * (self.market.securities.height + _CELLS_PER_INDEX * len(self.indices))
        years = period.years(at_once=min(max((cells or CELLS_AT_ONCE) // cells_a_year, 1), _MOST_YEARS_AT_ONCE))
        for done, year in enumerate(years):
            self.observer.advance(self.task, done / len(years))
            yield year

    def stretches(self, period: DateRange) -> Iterator[Stretch]:
        for calendar, indices in self.calendars:
            days = calendar.days_from_close_before(period)
            if len(days) > 1:
                yield Stretch(calendar, indices, days)

    def closes(self, stretch: Stretch) -> Closes:
        stored = self.session.remembered(
            "closes", _CLOSES_SOURCES, lambda: StoredCloses(self.session, self.market.securities, self.history.last)
        )
        return stored.on(stretch.days)

    def latest(self, table: Table, up_to: date, per: Sequence[str], **matches: Match) -> pl.DataFrame:
        """As `Session.latest`, but it goes on from what was read before: a step never writes behind itself."""
        key = table.name, repr(per), repr(matches)
        period, rows = self._recent.get(key, (DateRange(date.max, date.max), table.empty()))
        if up_to < self.history.first:
            state = table.empty()
        elif up_to < period.first:
            state = self.session.latest(table, up_to, per, **matches)
        else:
            if period.last < up_to:
                rows = pl.concat(
                    [rows, self.session.read(table, DateRange(period.last + _ONE_DAY, up_to), (), **matches)]
                )
            state = last_rows(table, rows.filter(pl.col("date") <= up_to), per, matches)
        if not period.holds(up_to):
            self._recent[key] = DateRange(up_to, up_to), state
        return state

    def read_with_state(self, table: Table, period: DateRange, per: Sequence[str], **matches: Match) -> pl.DataFrame:
        later = self.session.read(table, DateRange(period.first + _ONE_DAY, period.last), (), **matches)
        rows = pl.concat([self.latest(table, period.first, per, **matches), later])
        self._recent[table.name, repr(per), repr(matches)] = period, rows
        return rows

    def begun_stretches(self, period: DateRange) -> Iterator[Stretch]:
        """Year by year and calendar by calendar, the indices that have begun by the stretch's end."""
        for year in self.years(period):
            for stretch in self.stretches(year):
                if begun := stretch.begun():
                    yield begun

    def valued_stretches(self, period: DateRange) -> Iterator[ValuedStretch]:
        return map(self.valued, self.begun_stretches(period))

    def valued(self, stretch: Stretch) -> ValuedStretch:
        """The latest is kept if it is small, since one step after another then asks for the same."""
        sources = (ADJUSTED_PRICES, HOLDINGS, INDEX_DEFINITIONS, *_CLOSES_SOURCES, *_MARKET_SOURCES)
        kept: dict[Hashable, ValuedStretch] = self.session.remembered("valued", sources, dict)
        key = stretch.calendar.name, stretch.days.tobytes(), *stretch.index_ids
        if key in kept:
            return kept[key]
        kept.clear()
        span, calendar = stretch.span, stretch.calendar.name
        adjusted = self.read_with_state(ADJUSTED_PRICES, span, PER_SECURITY, calendar=calendar)
        prices, held = VariantPrices(self.closes(stretch), adjusted), self.holdings(stretch)
        valuations = (Valuation(index, self.market.on(calendar), prices, holdings) for index, holdings in held)
        valued = ValuedStretch(stretch, prices, adjusted.filter(pl.col("date") > span.first), valuations)
        if sum(holdings.height for _, holdings in held) <= _HOLDINGS_KEPT:
            kept[key] = valued = replace(valued, valuations=list(valuations))
        return valued

    def holdings(self, stretch: Stretch) -> list[tuple[IndexDefinition, pl.DataFrame]]:
        """Each index with its holdings at the close before the stretch, and their changes in it."""
        ids = tuple(stretch.index_ids)
        stored = self._holdings.pop(ids, None) or StoredHoldings(
            self.session, self.market.places, self.history.first, ids
        )
        self._holdings[ids] = stored
        # A step asks for each calendar's indices, and for those of them that have begun.
        while len(self._holdings) > 2 * len(self.calendars):
            del self._holdings[next(iter(self._holdings))]
        return list(zip(stretch.indices, stored.over(stretch.span), strict=True))


def by_index(rows: pl.DataFrame) -> Mapping[str, pl.DataFrame]:
    """An index without rows has an empty frame."""
    parts = rows.partition_by("index_id", as_dict=True)
    return defaultdict(rows.clear, {str(index_id): part for (index_id,), part in parts.items()})
