"""What the schedules decide at each tick. Cron knows no holidays and no late prices."""

from collections import defaultdict
from collections.abc import Callable
from datetime import date, datetime, timedelta

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.engine.calendars import Calendar, DateRange, build_calendar
from stoxx_assets.engine.points import period_ends
from stoxx_assets.engine.schedule import month_ends
from stoxx_assets.home import Home
from stoxx_assets.pipeline.loading.arrival import deadline, due_day, late_data_alert, late_market_alert, late_markets
from stoxx_assets.pipeline.plan import stages_of
from stoxx_assets.pipeline.stages.levels import INDEX_LEVELS_STAGE, REVIEW_COMPOSITIONS_STAGE
from stoxx_assets.pipeline.stages.points import DIVIDEND_POINTS_STAGE, PERIODS_STAGE
from stoxx_assets.pipeline.stages.reviews import REVIEW_CHANGES_STAGE
from stoxx_assets.pipeline.stages.stage import Cadence, Stage
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.readers.definitions import read_definitions
from stoxx_assets.readers.report import Report
from stoxx_assets.reviews.timetable import reviews_in
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.settings.stoxx_toml import ScheduleSettings
from stoxx_assets.store.database import Store
from stoxx_assets.store.progress import Progress, leading_progress

_MINUTES_A_DAY = 24 * 60


def cron_lines(schedule: ScheduleSettings, minutes_after: list[int]) -> list[str]:
    """Ticks at these minutes after each weekday's time, which may fall on the next morning."""
    minutes_of: defaultdict[tuple[int, int], set[int]] = defaultdict(set)
    for offset in minutes_after:
        days, minute = divmod(schedule.at.hour * 60 + schedule.at.minute + offset, _MINUTES_A_DAY)
        minutes_of[days, minute // 60].add(minute % 60)
    return [
        f"{','.join(map(str, sorted(minutes)))} {hour} * * {','.join(str((day + days) % 7) for day in range(1, 6))}"
        for (days, hour), minutes in sorted(minutes_of.items())
    ]


def is_holiday(home: Home, day: date) -> bool:
    """For every index. Definitions that cannot be read make no holiday, so that a run reports them."""
    calendars: list[Calendar] = [
        build_calendar(index.calendar, DateRange(day, day), index.holidays)
        for index in read_definitions(home, Report()).values()
    ]
    return bool(calendars) and not any(calendar.is_open(day) for calendar in calendars)


def watch_prices(home: Home, store: Store, now: datetime, observer: Observer) -> str:
    """Says how the day that is due stands. Once the wait for its prices is over, an alert goes out."""
    with store.reading() as session:
        stored_home = StoredHome(home, session, observer, "schedule")
        schedule = stored_home.settings.schedule
        day = due_day(now, schedule)
        is_open = any(calendar.is_open(day) for calendar, _ in stored_home.calendars)
        late = ", ".join(late_markets(stored_home, day)) if is_open else ""
    if not late:
        return f"Nothing is left to calculate for {day}."
    if now < deadline(day, schedule):
        return f"Waiting until {deadline(day, schedule):%H:%M} for the closes of {day} from {late}."
    message = f"The closes of {day} from {late} are late: they had not arrived by {deadline(day, schedule):%H:%M %Z}."
    last_price = stored_home.history.last
    observer.alert([late_data_alert(last_price, message) if last_price < day else late_market_alert(day, message)])
    return message


def months_to_close(home: Home, store: Store, day: date) -> DateRange | None:
    """The months whose last day has a level, if that day is `day` or their monthly results lack it."""
    if not store.exists():
        return None
    with store.reading() as session:
        progress = leading_progress(session)
        calculated = progress.get(INDEX_LEVELS_STAGE.name, Progress()).valid_through
        if calculated == date.min:
            return None
        stored_home = StoredHome(home, session, Observer(), "schedule")
        closed = min(progress.get(stage.name, Progress()).valid_through for stage in stages_of(Cadence.MONTHLY))
        first = max(min(closed + timedelta(days=1), day), min(index.base_date for index in stored_home.indices))
        ends = [
            end
            for calendar, _ in stored_home.calendars
            for end in month_ends(calendar, DateRange(first, calculated)).tolist()
        ]
    return DateRange(min(ends), max(ends)) if ends else None


def periods_to_close(home: Home, store: Store) -> DateRange | None:
    """The calculated days that the table of periods has not seen, if a period ends or starts on one of them."""

    def has_reset(index: IndexDefinition, calendar: Calendar, days: DateRange) -> bool:
        ends = period_ends(index, calendar, days) if index.dividend_points else ()
        return any(days.holds(end.implementation) or days.holds(end.effective) for end in ends)

    return _unseen_days(home, store, PERIODS_STAGE, DIVIDEND_POINTS_STAGE, has_reset)


def reviews_to_publish(home: Home, store: Store) -> DateRange | None:
    """The calculated days that the table of changes has not seen, if a review takes effect on one of them."""

    def has_review(index: IndexDefinition, calendar: Calendar, days: DateRange) -> bool:
        return bool(index.review) and any(review.occasion != "base" for review in reviews_in(index, calendar, days))

    return _unseen_days(home, store, REVIEW_CHANGES_STAGE, REVIEW_COMPOSITIONS_STAGE, has_review)


def _unseen_days(
    home: Home,
    store: Store,
    stage: Stage,
    upstream: Stage,
    is_due: Callable[[IndexDefinition, Calendar, DateRange], bool],
) -> DateRange | None:
    """The days that `upstream` has and `stage` lacks, if something is due on them for any index."""
    if not store.exists():
        return None
    with store.reading() as session:
        progress = leading_progress(session)
        seen, calculated = (progress.get(one.name, Progress()).valid_through for one in (stage, upstream))
        if seen >= calculated:
            return None
        stored_home = StoredHome(home, session, Observer(), "schedule")
        days = DateRange(
            max(seen + timedelta(days=1), min(index.base_date for index in stored_home.indices)), calculated
        )
        has_work = any(
            is_due(index, calendar, days) for calendar, indices in stored_home.calendars for index in indices
        )
    return days if has_work else None
