"""Which days each stage has to calculate when it is asked for some."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import StoxxError
from stoxx_assets.pipeline.stages.stage import ONE_DAY, Cadence, Stage, weekday_on_or_before, whole_period
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.store.progress import Progress


class Assignment(NamedTuple):
    period: DateRange
    """The days to calculate."""
    replaced: DateRange
    """The stored days that go."""
    reached: date
    """The last valid day afterwards."""


def assign(
    stored_home: StoredHome, stages: Sequence[Stage], requested: DateRange, progress_of: Mapping[str, Progress]
) -> dict[Stage, Assignment]:
    """For each stage the requested days, with the missing ones before them and the outdated ones after them.

    Raises if a stage needs days of another that are neither stored nor among those assigned.
    """
    expected, assignments = dict(progress_of), {}
    for stage in stages:
        progress = expected.get(stage.name, Progress())
        period = _period(stored_home, stage, requested, expected)
        first = date.min if progress.valid_through < stored_home.history.first else period.first
        replaced = DateRange(first, date.max if progress.is_outdated else period.last)
        reached = period.last if progress.is_outdated else max(period.last, progress.valid_through)
        assignments[stage], expected[stage.name] = Assignment(period, replaced, reached), Progress(reached, reached)
    return assignments


def _period(stored_home: StoredHome, stage: Stage, requested: DateRange, progress: Mapping[str, Progress]) -> DateRange:
    history, warn, name = stored_home.history, stored_home.observer.warn, stage.name
    upstream = {
        up.name: progress.get(up.name, Progress()).valid_through for up in stage.upstream if isinstance(up, Stage)
    }
    if stage.cadence is not Cadence.DAILY:
        # The running month or quarter is calculated as far as the days are.
        reach = min([requested.last, *upstream.values()])
        requested = DateRange(requested.first, max(reach, requested.first, history.first))
    if requested.last > history.last:
        raise StoxxError(
            f"{name} cannot be calculated up to {requested.last}: the stored prices end on {history.last}."
        )
    period = whole_period(requested, progress.get(name, Progress()), history, stage.cadence)
    for needed, valid_through in upstream.items():
        if valid_through < period.last:
            state = "not up to date for any day" if valid_through == date.min else f"up to date to {valid_through}"
            raise StoxxError(f"{name} needs {needed} up to {period.last}, which is {state}. Materialize it first.")

    first_base_date = min(index.base_date for index in stored_home.indices)
    if max(period.first, first_base_date) <= weekday_on_or_before(requested.first - ONE_DAY):
        warn(f"{name}: the days from {period.first} are missing or outdated, and come first.")
    if period.last > requested.last:
        warn(f"{name}: the stored days up to {period.last} are outdated, and follow.")
    return period
