"""Brings a home up to date. `stoxx run`, the schedule and the sensor all come through here."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import Protocol

from stoxx_assets import clock
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import RunFailedError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.alerting import AlertingObserver, close_mended_alerts
from stoxx_assets.pipeline.assignments import Request
from stoxx_assets.pipeline.cohorts import with_ancestors
from stoxx_assets.pipeline.loading.arrival import check_arrival, last_complete_day
from stoxx_assets.pipeline.loading.digests import changed_tables
from stoxx_assets.pipeline.loading.withdrawal import checks_turned_off_since, drop_findings_of_checks_turned_off
from stoxx_assets.pipeline.plan import STAGES, plan_run, stages_of
from stoxx_assets.pipeline.stages.stage import Cadence
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.publishing.assets import has_files_to_publish
from stoxx_assets.publishing.on_request import publish_earlier_close
from stoxx_assets.readers.home_files import note_unread_files
from stoxx_assets.readers.report import Report
from stoxx_assets.readers.settings import read_settings
from stoxx_assets.record.holds import HeldBackError, note_refusal, standing_holds
from stoxx_assets.settings.definition import definitions_of
from stoxx_assets.store.backends import cluster_of, store_of
from stoxx_assets.store.database import Store
from stoxx_assets.store.progress import Progress, leading_progress
from stoxx_assets.store.turns import taking_turns
from stoxx_assets.tables.inputs import INDEX_DEFINITIONS
from stoxx_assets.tables.results import INDEX_LEVELS

Plan = dict[Cadence, DateRange]

# The month-end job writes the factsheets, which show the quarter's turnover.
_ORDER = (Cadence.DAILY, Cadence.QUARTERLY, Cadence.MONTHLY)


class Runner(Protocol):
    """Starts the runs that an update consists of."""

    def load_inputs(self) -> None: ...

    def calculate(self, cadence: Cadence, request: Request) -> None: ...

    def publish(self) -> None: ...


def update(
    home: Home,
    runner: Callable[[], Runner],
    observer: AlertingObserver,
    first: date | None = None,
    last: date | None = None,
    index_ids: Sequence[str] = (),
    *,
    waits_for_late_prices: bool = False,
) -> Plan:
    """Returns what it calculated, for these indices or all. `runner` is not called if there is nothing to do.

    If some indices are held back, it raises once all others are calculated and published.
    """
    try:
        with taking_turns(home, observer.warn), store_of(home).kept_open():
            _load(home, runner, observer)
            with store_of(home).reading() as session:
                wanted = with_ancestors(index_ids, definitions_of(session.read(INDEX_DEFINITIONS)))
                stored_home = StoredHome(home, session, observer, "plan", wanted)
                through = _last_complete_day(stored_home) if waits_for_late_prices else last
                plan, days = _plans(stored_home, first, through) if through != date.min else ({}, {})
            chosen = tuple(wanted) if index_ids else ()
            failures = _calculate(home, runner, {one: Request(days[one], chosen, only_due=not first) for one in plan})
            failures += _publish(home, runner, observer, last)
            store_of(home).tidy()
            _finish(home, chosen, last or date.max, failures)
            return plan
    except RunFailedError:
        raise
    except Exception as error:
        observer.failed(error, "the run")
        raise
    finally:
        observer.deliver()


def has_work(home: Home, store: Store, *, retries_held: bool = True) -> bool:
    """Whether an unattended update would do anything. Trying again the indices that are held back may not count."""
    if changed_tables(home, store):
        return True
    with store.reading() as session:
        stored_home = StoredHome(home, session, Observer(), "plan")
        stages, holds = STAGES, standing_holds(home, session)
        if holds and not retries_held:
            free = {index.id for index in stored_home.indices}.difference(hold.index_id for hold in holds)
            # An index's monthly results may be waiting for its benchmark.
            stages = tuple(stages_of(Cadence.DAILY)) if free else ()
            stored_home = StoredHome(home, session, Observer(), "plan", free)
        elif holds:
            return True
        last = _last_complete_day(stored_home)
        if checks_turned_off_since(home, session) or (last > date.min and plan_run(stored_home, None, last, stages)):
            return True
        return has_files_to_publish(home, session)


def _load(home: Home, runner: Callable[[], Runner], observer: Observer) -> None:
    read_settings(home)
    if changed_tables(home, store_of(home)):
        runner().load_inputs()
        return
    note_unread_files(home, report := Report())
    for note in report.notes:
        observer.warn(str(note))
    note_refusal(home, None)
    drop_findings_of_checks_turned_off(home)
    check_arrival(home, clock.today(), observer)


def _last_complete_day(stored_home: StoredHome) -> date:
    """It is `date.min` while no index has begun."""
    last = last_complete_day(stored_home, clock.now())
    return last if last >= min(index.base_date for index in stored_home.indices) else date.min


def _plans(stored_home: StoredHome, first: date | None, last: date | None) -> tuple[Plan, Plan]:
    """The days that any index lacks, and those to ask for. Indices that lag add their own earlier days to those."""
    home, session, index_ids = stored_home.home, stored_home.session, [index.id for index in stored_home.indices]
    leading = plan_run(stored_home, first, last, progress=leading_progress(session, index_ids))
    plan = plan_run(StoredHome(home, session, Observer(), "plan", index_ids), first, last)
    return plan, {cadence: leading.get(cadence, DateRange(days.last, days.last)) for cadence, days in plan.items()}


def _calculate(home: Home, runner: Callable[[], Runner], requests: Mapping[Cadence, Request]) -> list[RunFailedError]:
    """Returns the failures that left some indices able to go on, and raises any other."""
    failures: list[RunFailedError] = []
    for cadence in filter(requests.__contains__, _ORDER):
        try:
            runner().calculate(cadence, requests[cadence])
        except RunFailedError as error:
            if not (failures or error.only_held_back or _some_got_through(home, cadence, requests[cadence].days.last)):
                raise
            failures.append(error)
    return failures


def _some_got_through(home: Home, cadence: Cadence, last: date) -> bool:
    """Whether a cluster's other groups have reached the day, though one has failed."""
    if not cluster_of(home):
        return False
    with store_of(home).reading() as session:
        progress = leading_progress(session)
    return all(progress.get(stage.name, Progress()).valid_through >= last for stage in stages_of(cadence))


def _publish(home: Home, runner: Callable[[], Runner], observer: Observer, last: date | None) -> list[RunFailedError]:
    with store_of(home).reading() as session:
        is_due = has_files_to_publish(home, session)
        ends_early = last and last < leading_progress(session).get(INDEX_LEVELS.name, Progress()).valid_through
    try:
        if is_due:
            runner().publish()
    except RunFailedError as error:
        return [error]
    if last and ends_early:
        publish_earlier_close(home, observer, last)
    return []


def _finish(home: Home, index_ids: Sequence[str], last: date, failures: Sequence[RunFailedError]) -> None:
    """Closes the alerts of what is mended, and raises for what holds back these indices up to the day."""
    with store_of(home).reading() as session:
        holds = [hold for hold in standing_holds(home, session) if hold.day <= last]
    holds = [hold for hold in holds if not index_ids or hold.index_id in index_ids]
    if only_held_back := all(error.only_held_back for error in failures):
        close_mended_alerts(home)
        if holds:
            raise HeldBackError(holds)
    if failures:
        lines, needs_person = dict.fromkeys(map(str, failures)), all(error.needs_person for error in failures)
        raise RunFailedError("\n".join(lines), needs_person=needs_person, only_held_back=only_held_back)
