"""Writes the closing files and forecasts of the days that a user asks for."""

from collections.abc import Collection, Sequence
from datetime import date
from typing import NamedTuple

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import StoxxError, UsageError, listed
from stoxx_assets.home import Home
from stoxx_assets.pipeline.cohorts import known_ids
from stoxx_assets.pipeline.loading.digests import changed_tables
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.publishing.closing.closing_files import CLOSING_FILES
from stoxx_assets.publishing.closing.daily_files import last_closes
from stoxx_assets.publishing.closing.forecasts import FORECASTS
from stoxx_assets.publishing.closing.histories import write_histories
from stoxx_assets.publishing.versions import Versions
from stoxx_assets.store.backends import store_of
from stoxx_assets.store.progress import progress_by_asset, read_progress
from stoxx_assets.store.turns import taking_turns
from stoxx_assets.tables.results import INDEX_LEVELS


class Published(NamedTuple):
    files: list[str]
    failures: list[str]


def publish_days(
    home: Home,
    observer: Observer,
    days: Collection[date] = (),
    period: DateRange | None = None,
    index_ids: Collection[str] = (),
) -> Published:
    """Writes the files of these days, or else of each index's last. Files that no longer hold are renewed first."""
    store = store_of(home)
    if not store.exists():
        raise StoxxError(f"{home.root} has no results yet: `stoxx run` calculates them.")
    with taking_turns(home, observer.warn):
        if changed := changed_tables(home, store):
            observer.warn(
                f"The files of {', '.join(changed)} have changed since the last run, whose results these are."
            )
        with store.reading() as session:
            stored_home = StoredHome(home, session, observer, "publish")
            wanted = _wanted(stored_home, days, period, _named_or_furthest(stored_home, index_ids))
            return _publish(stored_home, wanted, is_latest=not (days or period))


def publish_earlier_close(home: Home, observer: Observer, last: date) -> None:
    """Writes each index's files of its last close up to a day, for a run that ends before the stored days do."""
    with store_of(home).reading() as session:
        stored_home = StoredHome(home, session, observer, "publish")
        if wanted := last_closes(stored_home, last, CLOSING_FILES.cohorts(session)[0]):
            for failure in _publish(stored_home, wanted, is_latest=False).failures:
                observer.warn(failure)


def _publish(stored_home: StoredHome, wanted: dict[date, list[str]], *, is_latest: bool) -> Published:
    home, session, observer = stored_home.home, stored_home.session, stored_home.observer
    versions, files, failures = Versions(session), list[str](), list[str]()
    for daily in (CLOSING_FILES, FORECASTS):
        renewed = daily.manifest(home, session)
        of_other_days = daily.renew(stored_home, renewed) if daily.is_due(home, session) else []
        files += renewed.written
        ahead = {index_id for ids in wanted.values() for index_id in ids} if any(daily.cohorts(session)) else set()
        manifest, through = daily.manifest(home, session), daily.valid_through(progress_by_asset(session, ahead))
        try:
            for done, (day, ids) in enumerate(sorted(wanted.items())):
                observer.advance(daily.files.asset, done / len(wanted))
                if day <= through:
                    names, failed = daily.write_day(stored_home, manifest, versions, day, ids)
                    files += names
                    failures += failed
            if is_latest and daily.is_closing_data:
                files += write_histories(stored_home, manifest, versions, ahead)
        finally:
            daily.report(manifest, observer)
        manifest.save(observer, is_complete=False)
        if later := [day for day in wanted if day > through]:
            failures.append(
                f"The {daily.files.asset} from {min(later)} on need the dividend points: `stoxx run` calculates them."
            )
        for failure in of_other_days:
            if failure not in failures:
                observer.warn(failure)
        observer.advance(daily.files.asset, 1)
    return Published(list(dict.fromkeys(files)), failures)


def _named_or_furthest(stored_home: StoredHome, index_ids: Collection[str]) -> list[str]:
    if index_ids:
        return known_ids(index_ids, stored_home.indices)
    furthest, *others = CLOSING_FILES.cohorts(stored_home.session)
    if others:
        behind = listed(sorted(index_id for cohort in others for index_id in cohort))
        stored_home.observer.warn(f"The files of {behind} are left out, since they are behind. Name them with --index.")
    return furthest or sorted(index.id for index in stored_home.indices)


def _wanted(
    stored_home: StoredHome, days: Collection[date], period: DateRange | None, ids: Sequence[str]
) -> dict[date, list[str]]:
    """Returns the indices to publish by day. Raises if a day that is asked for has no valid level."""
    progress = read_progress(stored_home.session, INDEX_LEVELS.name, ids)
    if progress.stored_through == date.min:
        raise StoxxError("No level is calculated yet: `stoxx run` calculates them.")
    last = max([*days, *([period.last] if period else [])], default=date.max)
    if progress.is_outdated and last > progress.valid_through:
        which = "All levels" if progress.valid_through == date.min else f"The levels after {progress.valid_through}"
        raise StoxxError(f"{which} are outdated, since the inputs have changed: `stoxx run` renews them.")
    through, subject = progress.valid_through, ", ".join(ids) if len(ids) < len(stored_home.indices) else "any index"
    if not (days or period):
        if not (latest := last_closes(stored_home, through, ids)):
            raise UsageError(f"There is no level of {subject} yet.")
        return latest

    wanted: dict[date, list[str]] = {}
    for asked in [*(DateRange(day, day) for day in days), *([period] if period else [])]:
        levels = stored_home.session.read(INDEX_LEVELS, asked, ("date",), index_id=ids)
        if levels.is_empty():
            raise UsageError(
                f"There is no level of {subject} {_worded(asked)}: {_why_not(stored_home, asked, through, ids)}."
            )
        wanted |= {day: list(ids) for day in levels["date"].unique()}
    if period and through < period.last < date.max:
        stored_home.observer.warn(f"Levels are calculated up to {through}, so the files end there.")
    return wanted


def _worded(days: DateRange) -> str:
    if days.first == days.last:
        return f"on {days.first}"
    ends = [f"from {days.first}" if days.first > date.min else "", f"up to {days.last}" if days.last < date.max else ""]
    return " ".join(filter(None, ends))


def _why_not(stored_home: StoredHome, days: DateRange, through: date, ids: Sequence[str]) -> str:
    if days.first > through:
        return f"levels are calculated up to {through}"
    if days.last < (base_date := min(index.base_date for index in stored_home.indices if index.id in ids)):
        return f"the first base date is {base_date}"
    return "that is no dissemination day"
