"""Brings a home up to date. `stoxx run`, the schedule and the sensor all come through here."""

from collections.abc import Callable
from datetime import date
from typing import Protocol

from stoxx_assets import clock
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import RunFailedError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.alerting import AlertingObserver, close_mended_alerts
from stoxx_assets.pipeline.loading.arrival import check_arrival, last_complete_day
from stoxx_assets.pipeline.loading.digests import changed_tables
from stoxx_assets.pipeline.loading.withdrawal import checks_turned_off_since, drop_findings_of_checks_turned_off
from stoxx_assets.pipeline.plan import plan_run, stages_of
from stoxx_assets.pipeline.stages.stage import Cadence
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.publishing.assets import has_files_to_publish
from stoxx_assets.publishing.on_request import publish_earlier_close
from stoxx_assets.readers.home_files import note_unread_files
from stoxx_assets.readers.report import Report
from stoxx_assets.readers.settings import read_settings
from stoxx_assets.store.backends import cluster_of, store_of
from stoxx_assets.store.database import Store
from stoxx_assets.store.progress import Progress, indices_ahead, progress_by_asset, read_progress
from stoxx_assets.store.turns import taking_turns
from stoxx_assets.tables.results import INDEX_LEVELS

Plan = dict[Cadence, DateRange]

# The month-end job writes the factsheets, which show the quarter's turnover.
_ORDER = (Cadence.DAILY, Cadence.QUARTERLY, Cadence.MONTHLY)


class Runner(Protocol):
    """Starts the runs that an update consists of."""

    def load_inputs(self) -> None: ...

    def calculate(self, cadence: Cadence, days: DateRange) -> None: ...

    def publish(self) -> None: ...


def update(
    home: Home,
    runner: Callable[[], Runner],
    observer: AlertingObserver,
    first: date | None = None,
    last: date | None = None,
    *,
    waits_for_late_prices: bool = False,
) -> Plan:
    """Returns what it calculated. `runner` is not called if there is nothing to do."""
    try:
        with taking_turns(home, observer.warn), store_of(home).kept_open():
            _load(home, runner, observer)
            with store_of(home).reading() as session:
                stored_home = StoredHome(home, session, observer, "plan")
                plan = _patient_plan(stored_home) if waits_for_late_prices else plan_run(stored_home, first, last)
            _calculate(home, runner, plan)
            with store_of(home).reading() as session:
                is_due = has_files_to_publish(home, session)
                ends_early = last and last < read_progress(session, INDEX_LEVELS.name).valid_through
            if is_due:
                runner().publish()
            if last and ends_early:
                publish_earlier_close(home, observer, last)
            store_of(home).tidy()
            close_mended_alerts(home)
            return plan
    except RunFailedError:
        raise
    except Exception as error:
        observer.failed(error, "the run")
        raise
    finally:
        observer.deliver()


def has_work(home: Home, store: Store) -> bool:
    """Whether an unattended update would do anything."""
    if changed_tables(home, store):
        return True
    with store.reading() as session:
        if checks_turned_off_since(home, session) or _patient_plan(StoredHome(home, session, Observer(), "plan")):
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
    drop_findings_of_checks_turned_off(home)
    check_arrival(home, clock.today(), observer)


def _calculate(home: Home, runner: Callable[[], Runner], plan: Plan) -> None:
    """If a group of indices fails, the others are taken through to their files before that is raised."""
    failures: list[RunFailedError] = []
    for cadence in filter(plan.__contains__, _ORDER):
        try:
            runner().calculate(cadence, plan[cadence])
        except RunFailedError as error:
            if not (failures or _some_got_through(home, cadence, plan[cadence].last)):
                raise
            failures.append(error)
    if failures:
        try:
            runner().publish()
        except RunFailedError as error:
            failures.append(error)
        lines = dict.fromkeys(map(str, failures))
        raise RunFailedError("\n".join(lines), needs_person=all(error.needs_person for error in failures))


def _some_got_through(home: Home, cadence: Cadence, last: date) -> bool:
    if not cluster_of(home):
        return False
    names = [stage.name for stage in stages_of(cadence)]
    with store_of(home).reading() as session:
        progress = progress_by_asset(session, ahead := indices_ahead(session, names))
    return bool(ahead) and all(progress.get(name, Progress()).valid_through >= last for name in names)


def _patient_plan(stored_home: StoredHome) -> Plan:
    last = last_complete_day(stored_home, clock.now())
    return plan_run(stored_home, None, last) if last >= min(index.base_date for index in stored_home.indices) else {}
