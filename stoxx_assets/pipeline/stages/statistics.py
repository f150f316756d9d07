"""The stage of statistics."""

from datetime import date

from stoxx_assets.analytics.performance import index_statistics
from stoxx_assets.analytics.periods import AsOf, reporting_days
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.pipeline.stages.levels import INDEX_LEVELS_STAGE
from stoxx_assets.pipeline.stages.stage import Batch, Cadence, Rows, Stage
from stoxx_assets.tables.inputs import REFERENCE_LEVELS, RISK_FREE_RATES
from stoxx_assets.tables.results import INDEX_LEVELS, SERIES_KEY
from stoxx_assets.tables.statistics import INDEX_STATISTICS

# The longest period needs every level since the base date, so memory is bounded by indices and not by years.
_INDICES_AT_ONCE = 25


def _index_statistics(batch: Batch) -> Rows:
    stored_home, period = batch.stored_home, batch.period
    as_of: dict[str, AsOf] = {}
    for calendar, indices in stored_home.calendars:
        as_of |= dict.fromkeys((index.id for index in indices), reporting_days(calendar, period))
    so_far = DateRange(date.min, period.last)
    rates = stored_home.session.read(RISK_FREE_RATES, so_far)
    for done in range(0, len(stored_home.indices), _INDICES_AT_ONCE):
        stored_home.observer.advance(stored_home.task, done / len(stored_home.indices))
        some = stored_home.indices[done : done + _INDICES_AT_ONCE]
        days = {index.id: as_of[index.id] for index in some}
        benchmarks = sorted({index.benchmark for index in some if index.benchmark is not None})
        levels = stored_home.session.read(
            INDEX_LEVELS, so_far, columns=(*SERIES_KEY, "level_unrounded"), index_id=[*days, *benchmarks]
        )
        # Of any date: a symbol that starts after the period is not an unknown one.
        references = stored_home.session.read(REFERENCE_LEVELS, columns=REFERENCE_LEVELS.names, symbol=benchmarks)
        indices = stored_home.all_indices
        yield INDEX_STATISTICS, index_statistics(indices, levels, references, rates, days, stored_home.observer.warn)


STATISTICS_STAGE = Stage(
    INDEX_STATISTICS,
    _index_statistics,
    upstream=(INDEX_LEVELS_STAGE, REFERENCE_LEVELS, RISK_FREE_RATES),
    cadence=Cadence.MONTHLY,
    needs_benchmark=True,
)

STAGES: tuple[Stage, ...] = (STATISTICS_STAGE,)
