"""Whether the prices that are due have arrived."""

from dataclasses import replace
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl

from stoxx_assets.alerts.alert import Alert
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.home import Home
from stoxx_assets.pipeline.findings import BlockedError, finding_alert, store_findings, unacknowledged
from stoxx_assets.pipeline.stages.stage import Cadence, weekday_on_or_before
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.quality.calendar_ends import ending_calendars
from stoxx_assets.quality.exchanges import Exchanges
from stoxx_assets.quality.findings import finding_lines, findings_frame
from stoxx_assets.quality.market import stopped_prices
from stoxx_assets.settings.stoxx_toml import ScheduleSettings
from stoxx_assets.store.backends import store_of
from stoxx_assets.tables.checks import CALENDAR_ENDS, DATA_STOPPED
from stoxx_assets.tables.inputs import COMPOSITIONS, PRICES
from stoxx_assets.tables.operations import FINDINGS
from stoxx_assets.tables.price_checks import MARKET_MISSING
from stoxx_assets.tables.reviews import REVIEW_COMPOSITIONS

_PER_MEMBER = ("index_id", "security_id")
_RECENT = timedelta(days=10)
# These concern the home as it stands now, and not one of its days.
_CHECKS = (DATA_STOPPED, CALENDAR_ENDS)


def due_at(day: date, schedule: ScheduleSettings) -> datetime:
    return datetime.combine(day, schedule.at, ZoneInfo(schedule.timezone))


def deadline(day: date, schedule: ScheduleSettings) -> datetime:
    return due_at(day, schedule) + timedelta(minutes=schedule.wait_minutes)


def due_day(now: datetime, schedule: ScheduleSettings) -> date:
    """The latest day whose time in the schedule has come."""
    today = now.astimezone(ZoneInfo(schedule.timezone)).date()
    return today if due_at(today, schedule) <= now else today - timedelta(days=1)


def late_markets(stored_home: StoredHome, day: date) -> list[str]:
    """The members' exchanges that were open on the day, and for which most closes are not stored."""
    recent = DateRange(min(day, stored_home.history.last) - _RECENT, day)
    prices = stored_home.session.read(PRICES, recent, ("date", "security_id"))
    exchanges = Exchanges(stored_home.market, recent)
    markets = (
        prices.join(_members(stored_home, day), on="security_id")
        .group_by("security_id")
        .agg(is_missing=pl.max("date") < day)
        .join(stored_home.market.securities.select("security_id", market=exchanges.names), on="security_id")
        .group_by("market")
        .agg(pl.mean("is_missing"))
        .filter(pl.col("is_missing") > stored_home.settings.threshold(MARKET_MISSING))
    )
    return [name for name in markets["market"].sort() if exchanges.calendar(name).is_open(day)]


def _members(stored_home: StoredHome, day: date) -> pl.DataFrame:
    """The securities on each index's latest list, be it the user's or a review's."""
    ids = [index.id for index in stored_home.indices]
    last_listings = pl.concat(
        stored_home.session.latest(table, day, _PER_MEMBER, index_id=ids).select(
            *_PER_MEMBER, since=str(table.date_column)
        )
        for table in (COMPOSITIONS, REVIEW_COMPOSITIONS)
    )
    return last_listings.filter(pl.col("since") == pl.max("since").over("index_id")).select("security_id").unique()


def last_complete_day(stored_home: StoredHome, now: datetime) -> date:
    """Until its deadline, the last day with prices waits for the markets that have not delivered."""
    last = weekday_on_or_before(stored_home.history.last)
    if now < deadline(last, stored_home.settings.schedule) and (late := late_markets(stored_home, last)):
        stored_home.observer.warn(f"{last} waits for the closes of {', '.join(late)}.")
        return weekday_on_or_before(last - timedelta(days=1))
    return last


def as_far_as_prices_go(home: Home, days: DateRange, cadence: Cadence, observer: Observer) -> DateRange | None:
    """The days up to the last price, or None if that is before them. A month or quarter counts once it has begun."""
    with store_of(home).reading() as session:
        last = weekday_on_or_before(StoredHome(home, session, observer, "plan").history.last)
    if last < days.first:
        observer.warn(f"No prices yet for {days}: they end on {last}.")
        return None
    if last < days.last and cadence is Cadence.DAILY:
        observer.warn(f"No prices yet after {last}, so the later partitions stay missing.")
    return DateRange(days.first, min(days.last, last)) if cadence is Cadence.DAILY else days


def late_data_alert(last_price: date, what: str) -> Alert:
    return Alert(
        key=f"late:{last_price}",
        kind="late_data",
        severity="warn",
        what=what,
        where=f"inputs/prices, which end on {last_price}",
        remedy="Check the feed, and supply the closes. The days are calculated once they arrive.",
    )


def late_market_alert(day: date, what: str) -> Alert:
    """For a day that has the closes of other markets, and so goes ahead."""
    return Alert(
        key=f"late market:{day}",
        kind="late_data",
        severity="warn",
        what=f"{what} The day goes ahead with their previous closes.",
        where=f"inputs/prices on {day}",
        remedy="Check the feed, and supply the closes. The day is restated once they arrive.",
    )


def check_arrival(home: Home, today: date, observer: Observer) -> pl.DataFrame:
    """Renews the findings that data has stopped arriving or a calendar ends. Returns those not acknowledged."""
    with store_of(home).reading() as session:
        stored_home = StoredHome(home, session, observer, DATA_STOPPED.name)
        stopped = stopped_prices(
            [calendar for calendar, _ in stored_home.calendars], stored_home.history.last, today, stored_home.settings
        )
        ending = ending_calendars(
            stored_home.market, stored_home.indices, lambda: session.read(COMPOSITIONS), stored_home.settings
        )
        findings = findings_frame([*stopped, *ending], stored_home.settings)
        stored = session.read(FINDINGS, check_name=[check.name for check in _CHECKS])
    if not findings.equals(stored.sort(FINDINGS.key)):
        with store_of(home).writing() as session:
            store_findings(session, _CHECKS, None, findings)
    open_findings = unacknowledged(home, findings)
    for line, row in zip(finding_lines(open_findings), open_findings.iter_rows(named=True), strict=True):
        observer.warn(line)
        if row["check_name"] == CALENDAR_ENDS.name:
            observer.alert([finding_alert(row)])
        elif row["severity"] == "block":
            # With the finding's key, so that an open warning of the same delay does not swallow it.
            observer.alert([replace(finding_alert(row), kind="late_data")])
        else:
            observer.alert([late_data_alert(stored_home.history.last, row["message"])])
    if "block" in open_findings["severity"]:
        raise BlockedError(open_findings)
    return open_findings
