"""A stage of a run, which is the work behind one asset: what it writes, what it needs, and for which days."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from enum import Enum
from functools import cached_property

import polars as pl

from stoxx_assets.calculation.calculation import Calculation
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.engine.fallbacks import Fallbacks
from stoxx_assets.errors import InputError, Problem
from stoxx_assets.pipeline.faults import refuse_gaps
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.quality.findings import Finding, findings_frame
from stoxx_assets.record.history import unweighed_through
from stoxx_assets.store.progress import Progress
from stoxx_assets.tables.check import Check
from stoxx_assets.tables.operations import FINDINGS
from stoxx_assets.tables.states import STATES
from stoxx_assets.tables.table import InputTable, Table

Rows = Iterator[tuple[Table, pl.DataFrame]]

ONE_DAY = timedelta(days=1)
_FRIDAY = 4
# DuckDB writes on both cores once a batch fills two of its row groups.
_ROW_GROUP = 122_880
_BATCH_ROWS = 2 * _ROW_GROUP


class Cadence(Enum):
    """How long a stage's partitions are. The value is their length in months."""

    DAILY = 0
    MONTHLY = 1
    QUARTERLY = 3

    def first_day(self, day: date) -> date:
        """The start of the partition that holds the day. A Monday brings the weekend's trades and events."""
        if self is Cadence.DAILY:
            return weekday_on_or_before(day - ONE_DAY) + ONE_DAY
        return date(day.year, day.month - (day.month - 1) % self.value, 1)


@dataclass(frozen=True)
class Batch:
    """The days that a stage is asked to calculate at once."""

    stored_home: StoredHome
    period: DateRange
    whole_period: DateRange
    """That of all batches of the run."""
    fallbacks: Fallbacks
    """Collects, over all batches of a run, where a calculation made do without the user's own data."""
    notes: list[str]
    """What else to warn of, once the rows are stored."""
    is_trial: bool = False
    """Whether the rows will not be kept. A trial looks for all problems at once, and for no findings."""

    @cached_property
    def calculations(self) -> list[Calculation]:
        """One for each calendar. The stages of the chain share them, so nothing is calculated twice."""
        return list(self.stored_home.calculations(self.period, self.stored_home.indices))

    @property
    def sound_calculations(self) -> list[Calculation]:
        """The same calculations. Raises if the inputs lack anything that an index needs."""
        refuse_gaps(self.calculations, lambda calculation: calculation.faults)
        return self.calculations

    @property
    def complete_calculations(self) -> list[Calculation]:
        """The same, for the stages that need divisors. Raises unless every index has its result."""
        for calculation in self.sound_calculations:
            calculation.require_divisors(calculation.valuations)
        return self.calculations

    def own(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Reviews also go through the indices that these select from, whose rows may be stored already."""
        return rows.filter(pl.col("index_id").is_in([index.id for index in self.stored_home.indices]))

    def findings(self, found: Iterable[Finding]) -> tuple[Table, pl.DataFrame]:
        """What checks have found, as a stage yields it."""
        stored_home, found = self.stored_home, () if self.is_trial else found
        return FINDINGS, findings_frame(found, stored_home.settings, unweighed_through(stored_home.session))


@dataclass(frozen=True)
class Stage:
    table: Table
    """The table that it is named for."""
    calculate: Callable[[Batch], Rows]
    """Each frame is stored before the next is asked for, so a later year can read an earlier one."""
    upstream: tuple["Stage | InputTable", ...]
    writes: tuple[Table, ...] = ()
    """If it is not `table` alone."""
    cadence: Cadence = Cadence.DAILY
    checks: tuple[Check, ...] = ()
    """Those whose findings `calculate` yields."""
    foresight: timedelta = timedelta(0)
    """How long before their date the rows of its own input tables can count."""
    is_chained: bool = False
    """Whether its rows come from `Batch.calculations`. Such stages go through the years together."""
    needs_benchmark: bool = False
    """Whether an index's rows also come from the levels of its benchmark."""

    @property
    def name(self) -> str:
        return self.table.name

    @property
    def per_index(self) -> bool:
        """Whether its rows belong to single indices. The other stages' rows serve all."""
        return "index_id" in self.table.names

    @property
    def written_tables(self) -> tuple[Table, ...]:
        return self.writes or (self.table,)

    @property
    def state_tables(self) -> list[Table]:
        """Those in which it keeps the state at its last close."""
        return [STATES[table].table for table in self.written_tables if table in STATES]

    def depends_on(self, table: InputTable) -> bool:
        return any(up.depends_on(table) if isinstance(up, Stage) else up is table for up in self.upstream)


def refuse(problems: Iterable[Problem]) -> None:
    if problems := list(problems):
        raise InputError(problems)


def in_batches(table: Table, parts: Iterable[pl.DataFrame]) -> Rows:
    """Frames that are large enough to be worth a write, without holding all of them.

    No part is cut, since keys are checked batch by batch.
    """
    batch: list[pl.DataFrame] = []
    for part in parts:
        batch.append(part)
        if sum(map(len, batch)) >= _BATCH_ROWS:
            yield table, pl.concat(batch)
            batch = []
    if batch:
        yield table, pl.concat(batch)


def weekday_on_or_before(day: date) -> date:
    return day - timedelta(days=max(day.weekday() - _FRIDAY, 0))


def whole_period(requested: DateRange, progress: Progress, history: DateRange, cadence: Cadence) -> DateRange:
    """The requested days, with the missing ones before them and the outdated ones after them."""
    first = max(min(requested.first, progress.valid_through + ONE_DAY), history.first)
    last = max(requested.last, progress.stored_through) if progress.is_outdated else requested.last
    return DateRange(max(cadence.first_day(first), history.first), min(last, weekday_on_or_before(history.last)))
