"""What the schedules and the sensors decide, tick by tick, without a daemon."""

import shutil
from datetime import UTC, datetime
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import dagster as dg
import pytest

from stoxx_assets import clock
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.alerts.outbox import Outbox
from stoxx_assets.defs import sensors, update
from stoxx_assets.defs.file_watch import file_state
from stoxx_assets.defs.instance import open_instance
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.defs.schedules import build_schedules
from stoxx_assets.home import Home
from stoxx_assets.pipeline.loading.load import load_inputs
from stoxx_assets.pipeline.stages.levels import LEVEL_STAGES
from stoxx_assets.readers.settings import read_settings
from stoxx_assets.settings.stoxx_toml import SensorSettings
from stoxx_assets.store.backends import store_of
from tests.homes import SMALL_HOME, append, calculate, edit, june, stored, write
from tests.without_dagster import DirectRunner

pytestmark = pytest.mark.slow

BERLIN = ZoneInfo("Europe/Berlin")
PRICES = "inputs/prices.csv"
SETTINGS = "[sensor]\nsettle_seconds = 0"


class PlainRunner:
    """The work of the asset jobs, without the seconds that Dagster takes to record it."""

    def __init__(self, resource, _instance, _update):
        self.home, self.last_report = resource.home, resource.last_report

    def load_inputs(self):
        load_inputs(self.home, clock.today(), Observer())

    def calculate(self, cadence, request):
        DirectRunner(self.home, Observer()).calculate(cadence, request)

    def catch_up(self):
        with store_of(self.home).reading() as session:
            self.last_report.save(self.last_report.state_of(session))

    def publish(self):
        DirectRunner(self.home, Observer()).publish()


class Daemon:
    """Evaluates a tick at a time of the test's choosing, and executes updates when told to."""

    def __init__(self, root, instance):
        self.root, self.instance, self.resource = root, instance, HomeResource(Home(root))
        self.now, self.file_clock, self.cursor = datetime(2025, 6, 5, 21, tzinfo=UTC), 0, None

    def schedule(self, name="daily_close"):
        schedules = build_schedules(self.resource, read_settings(self.resource.home).schedule)
        return next(schedule for schedule in schedules if schedule.name == name)

    def tick(self, moment, name="daily_close"):
        """The run that the schedule asks for, or its reason not to."""
        local = datetime.fromisoformat(moment).replace(tzinfo=BERLIN)
        self.now = local.astimezone(UTC)
        with dg.build_schedule_context(self.instance, local) as context:
            return _outcome(self.schedule(name)(context))

    def sense(self, seconds_after_last_write):
        self.file_clock = file_state(self.resource.home).last_written + seconds_after_last_write
        sensor, *_ = sensors.build_sensors(self.resource, SensorSettings(settle_seconds=10, retry_seconds=300))
        context = dg.build_sensor_context(self.instance, cursor=self.cursor)
        outcome, self.cursor = _outcome(sensor(context)), context.cursor
        return outcome

    def update(self):
        result = update.update_job(self.resource).execute_in_process(instance=self.instance, raise_on_error=False)
        return result.success

    @property
    def last_day(self):
        return stored(self.root, "index_levels")["date"].max()

    @property
    def alerts(self):
        return Outbox(self.resource.home).read()


def _outcome(result):
    return result.skip_message if isinstance(result, dg.SkipReason) else result


def is_run(outcome):
    return isinstance(outcome, dg.RunRequest)


@pytest.fixture(scope="module")
def calculated(tmp_path_factory):
    """The small home, up to date to Thursday 5 June 2025."""
    root = write(tmp_path_factory.mktemp("calculated"), {**SMALL_HOME, "stoxx.toml": SETTINGS})
    calculate(root)
    DirectRunner(Home(root), Observer()).publish()
    PlainRunner(HomeResource(Home(root)), None, None).catch_up()
    with open_instance(Home(root).dagster):
        return root


@pytest.fixture
def daemon(calculated, tmp_path, monkeypatch):
    root = shutil.copytree(calculated, tmp_path / "home")
    with open_instance(Home(root).dagster) as instance:
        daemon = Daemon(root, instance)
        monkeypatch.setattr(clock, "now", lambda: daemon.now)
        monkeypatch.setattr(sensors, "time", SimpleNamespace(time=lambda: daemon.file_clock))
        monkeypatch.setattr(update, "DagsterRunner", PlainRunner)
        yield daemon


def add_closes(daemon, *days):
    append(daemon.root, PRICES, *(f"{june(day)},{close}" for day in days for close in ("A,102", "B,53")))


def test_by_default_it_ticks_from_half_past_ten_in_berlin_into_the_next_morning(daemon):
    schedule = daemon.schedule()

    assert schedule.execution_timezone == "Europe/Berlin"
    assert schedule.default_status == dg.DefaultScheduleStatus.RUNNING
    assert schedule.cron_schedule == [
        "30,45 22 * * 1,2,3,4,5",
        "0,15,30,45 23 * * 1,2,3,4,5",
        "0,15,30 0 * * 2,3,4,5,6",
    ]


def test_the_time_and_the_zone_come_from_the_settings(daemon):
    keys = 'enabled = false\nat = 17:10:00\ntimezone = "America/New_York"\nwait_minutes = 50\nretry_minutes = 20'
    append(daemon.root, "stoxx.toml", "[schedule]", keys)

    daily, monthly = daemon.schedule(), daemon.schedule("month_ends")

    assert daily.cron_schedule == ["10,30,50 17 * * 1,2,3,4,5", "0 18 * * 1,2,3,4,5"]
    assert monthly.cron_schedule == "20 18 * * 1,2,3,4,5"
    assert daily.execution_timezone == monthly.execution_timezone == "America/New_York"
    assert daily.default_status == monthly.default_status == dg.DefaultScheduleStatus.STOPPED


def test_a_holiday_is_skipped_to_the_end_of_its_wait(daemon):
    for moment in ("2025-12-25 22:30", "2025-12-26 00:30"):
        assert daemon.tick(moment) == "2025-12-25 is a holiday for every index."
    assert daemon.alerts.is_empty()


def test_late_prices_are_waited_for_then_alerted_once_and_calculated_when_they_come(daemon):
    for moment in ("2025-06-06 22:30", "2025-06-07 00:15"):
        assert "Waiting until 00:30 for the closes of 2025-06-06 from XETR, XPAR." in daemon.tick(moment)
    assert daemon.alerts.is_empty()

    for moment in ("2025-06-07 00:30", "2025-06-10 00:30"):
        assert "are late" in daemon.tick(moment)
    assert daemon.alerts["kind"].to_list() == ["late_data"]

    add_closes(daemon, 6, 9, 10)
    assert is_run(daemon.tick("2025-06-10 22:30"))
    assert daemon.update()
    assert daemon.last_day == june(10)
    assert "Nothing is left to calculate for 2025-06-10." in daemon.tick("2025-06-10 22:45")
    assert daemon.alerts.height == 1


def test_a_day_waits_for_an_open_market_until_the_deadline(daemon):
    append(daemon.root, PRICES, "2025-06-06,A,102")
    assert is_run(daemon.tick("2025-06-06 22:30"))
    assert daemon.update()
    assert daemon.last_day == june(5)
    assert "from XPAR." in daemon.tick("2025-06-07 00:15")

    assert is_run(daemon.tick("2025-06-07 00:30"))
    assert daemon.update()
    assert daemon.last_day == june(6)
    (what,) = daemon.alerts["what"]
    assert "from XPAR are late" in what
    assert "previous closes" in what

    # That no close at all comes on the next day is another problem.
    daemon.tick("2025-06-10 00:30")
    assert daemon.alerts["kind"].to_list() == ["late_data", "late_data"]


def test_a_day_does_not_wait_for_a_market_that_is_shut(daemon):
    write(daemon.root, {"inputs/closures.csv": "calendar,date\nXPAR,2025-06-06"})
    append(daemon.root, PRICES, "2025-06-06,A,102")
    assert is_run(daemon.tick("2025-06-06 22:30"))

    assert daemon.update()
    assert daemon.last_day == june(6)


def test_a_file_that_comes_with_the_last_tick_does_not_hide_that_a_market_is_late(daemon):
    append(daemon.root, PRICES, "2025-06-06,A,102")
    assert is_run(daemon.tick("2025-06-07 00:30"))

    assert daemon.update()
    assert daemon.alerts["kind"].to_list() == ["late_data"]


def test_one_tick_catches_up_after_downtime(daemon):
    add_closes(daemon, 6, 9, 10, 11, 12)
    assert is_run(daemon.tick("2025-06-12 22:30"))

    assert daemon.update()
    assert stored(daemon.root, "index_levels")["date"].n_unique() == 9
    assert daemon.alerts.is_empty()


def test_the_same_bad_files_are_not_tried_again(daemon):
    append(daemon.root, PRICES, "2025-06-06,A,102", "2025-06-06,B,oops")
    assert is_run(daemon.tick("2025-06-06 22:30"))
    assert not daemon.update()

    assert "failed on these same files" in daemon.tick("2025-06-06 22:45")
    assert "failed on these same files" in daemon.sense(10)
    assert daemon.alerts["kind"].to_list() == ["run_failed"]

    edit(daemon.root, PRICES, "oops", "53")
    assert is_run(daemon.tick("2025-06-06 23:00"))
    assert is_run(daemon.sense(10))


def test_a_month_is_closed_once_its_last_day_has_a_level(daemon):
    assert daemon.tick("2025-07-01 00:45", "month_ends") == "No month is waiting to be closed."

    add_closes(daemon, *(day for day in range(6, 31) if june(day).weekday() < 5))
    calculate(daemon.root, stages=LEVEL_STAGES)

    # On its evening, and on later ones for as long as it is not done.
    for moment in ("2025-07-01 00:45", "2025-07-04 00:45"):
        assert list(daemon.tick(moment, "month_ends").tags.values()) == ["2025-06-01", "2025-06-01"]
    calculate(daemon.root)
    assert daemon.tick("2025-07-04 00:45", "month_ends") == "No month is waiting to be closed."


def test_the_sensor_waits_until_files_are_completely_written(daemon):
    assert daemon.sense(10) == "Everything is up to date."

    for line in ("2025-06-06,A,102", "2025-06-06,B,53"):
        append(daemon.root, PRICES, line)
        assert daemon.sense(9) == "Files are still being written."

    assert is_run(daemon.sense(10))
    assert daemon.sense(20) == "No file has changed."


def test_the_sensor_tries_undone_work_again(daemon, monkeypatch):
    def fill_the_disk(*_):
        raise OSError("No space left on device")

    add_closes(daemon, 6)
    daemon.now = datetime(2025, 6, 6, 21, tzinfo=UTC)
    assert is_run(daemon.sense(10))
    with monkeypatch.context() as patch:
        patch.setattr(PlainRunner, "calculate", fill_the_disk)
        assert not daemon.update()

    assert daemon.sense(309) == "No file has changed."
    assert is_run(daemon.sense(311))
    assert daemon.update()
    assert daemon.last_day == june(6)
    assert daemon.sense(612) == "Everything is up to date."


def test_files_that_change_during_an_update_get_the_next(daemon):
    run = daemon.instance.add_run(dg.DagsterRun(job_name="update"))
    add_closes(daemon, 6)
    assert daemon.sense(10) == update.UNDER_WAY

    daemon.instance.report_run_canceled(run)
    assert is_run(daemon.sense(11))
