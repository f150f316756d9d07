"""Closing files and forecasts for the days that a user asks for."""

from collections.abc import Collection, Sequence
from datetime import date
from typing import NamedTuple

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import StoxxError, UsageError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.loading.digests import changed_tables
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.publishing.closing import daily_files as closing
from stoxx_assets.publishing.closing import forecasts
from stoxx_assets.publishing.closing.folder import Folder
from stoxx_assets.publishing.editions import last_closes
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
    """Without days or a period, for each index's last day. What a restatement has left behind is renewed first."""
    store = store_of(home)
    if not store.exists():
        raise StoxxError(f"{home.root} has no results yet: `stoxx run` calculates them.")
    with taking_turns(home, observer.warn):
        if changed := changed_tables(home, store):
            observer.warn(
                f"The files of {', '.join(changed)} have changed since the last run, whose results these are."
            )
        with store.writing() as session:
            stored_home = StoredHome(home, session, observer, "publish")
            wanted = _wanted(stored_home, days, period, _known_ids(stored_home, index_ids))
            return _publish(stored_home, wanted, is_latest=not (days or period))


def publish_earlier_close(home: Home, observer: Observer, last: date) -> None:
    """For a run that ends before the stored days do. Each index's files are of its last close up to that day."""
    with store_of(home).writing() as session:
        stored_home = StoredHome(home, session, observer, "publish")
        if wanted := last_closes(stored_home, last):
            for failure in _publish(stored_home, wanted, is_latest=False).failures:
                observer.warn(failure)


def _publish(stored_home: StoredHome, wanted: dict[date, list[str]], *, is_latest: bool) -> Published:
    files, failures = list[str](), list[str]()
    for edition in (closing.EDITION, forecasts.EDITION):
        renewed, folder = Folder(stored_home.home.published), Folder(stored_home.home.published)
        if edition.is_due(stored_home.home, stored_home.session):
            edition.renew(stored_home, renewed)
        others_lag = bool(edition.indices_ahead(stored_home.session))
        ahead = {index_id for ids in wanted.values() for index_id in ids if others_lag}
        through = edition.valid_through(progress_by_asset(stored_home.session, ahead))
        try:
            for done, (day, ids) in enumerate(sorted(wanted.items())):
                stored_home.observer.advance(edition.name, done / len(wanted))
                if day <= through:
                    edition.write_day(stored_home, folder, day, ids)
            if is_latest and edition.write_histories:
                edition.write_histories(stored_home, folder, ahead)
        finally:
            edition.report(folder, stored_home.observer)
        if through < max(wanted):
            first = min(day for day in wanted if day > through)
            failures.append(
                f"The {edition.name} from {first} on need the dividend points: `stoxx run` calculates them."
            )
        for failure in renewed.failures:
            if failure not in folder.failures:
                stored_home.observer.warn(failure)
        stored_home.observer.advance(edition.name, 1)
        files += dict.fromkeys([*renewed.written, *folder.current])
        failures += folder.failures
    return Published(files, failures)


def _known_ids(stored_home: StoredHome, index_ids: Collection[str]) -> list[str]:
    id_of = {index.id.lower(): index.id for index in stored_home.indices}
    for index_id in index_ids:
        if index_id.lower() not in id_of:
            raise UsageError(f"There is no index {index_id}. The home has {', '.join(id_of.values())}.")
    return sorted({id_of[index_id.lower()] for index_id in index_ids} or id_of.values())


def _wanted(
    stored_home: StoredHome, days: Collection[date], period: DateRange | None, ids: Sequence[str]
) -> dict[date, list[str]]:
    """The indices to publish, by day."""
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
