"""The step of statistics."""

from datetime import date

from stoxx_assets.analytics.performance import index_statistics
from stoxx_assets.analytics.periods import AsOf, reporting_days
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.pipeline.levels import INDEX_LEVELS_STEP
from stoxx_assets.pipeline.step import Cadence, Rows, Step
from stoxx_assets.pipeline.workbench import Workbench
from stoxx_assets.tables.definition import definitions_of
from stoxx_assets.tables.inputs import INDEX_DEFINITIONS, REFERENCE_LEVELS, RISK_FREE_RATES
from stoxx_assets.tables.results import INDEX_LEVELS, SERIES_KEY
from stoxx_assets.tables.statistics import INDEX_STATISTICS

# The longest period needs every level since the base date, so memory is bounded by indices and not by years.
_INDICES_AT_ONCE = 25


def _index_statistics(bench: Workbench, period: DateRange) -> Rows:
    as_of: dict[str, AsOf] = {}
    for calendar, indices in bench.calendars:
        as_of |= dict.fromkeys((index.id for index in indices), reporting_days(calendar, period))
    so_far = DateRange(date.min, period.last)
    rates = bench.session.read(RISK_FREE_RATES, so_far)
    for done in range(0, len(bench.indices), _INDICES_AT_ONCE):
        bench.observer.advance(bench.task, done / len(bench.indices))
        batch = bench.indices[done : done + _INDICES_AT_ONCE]
        days = {index.id: as_of[index.id] for index in batch}
        benchmarks = sorted({index.benchmark for index in batch if index.benchmark is not None})
        levels = bench.session.read(
            INDEX_LEVELS, so_far, columns=(*SERIES_KEY, "level_unrounded"), index_id=[*days, *benchmarks]
        )
        # Of any date: a symbol that starts after the period is not an unknown one.
        references = bench.session.read(REFERENCE_LEVELS, columns=REFERENCE_LEVELS.names, symbol=benchmarks)
        # On a cluster, a benchmark may be in another group.
        indices = definitions_of(bench.session.read(INDEX_DEFINITIONS, index_id=[*days, *benchmarks]))
        yield INDEX_STATISTICS, index_statistics(indices, levels, references, rates, days, bench.observer.warn)


STATISTICS_STEP = Step(
    INDEX_STATISTICS,
    _index_statistics,
    upstream=(INDEX_LEVELS_STEP, REFERENCE_LEVELS, RISK_FREE_RATES),
    cadence=Cadence.MONTHLY,
    group="analytics",
)

STEPS: tuple[Step, ...] = (STATISTICS_STEP,)
