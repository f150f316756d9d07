"""Decides which days' closing files or forecasts to write: each index's last, and earlier ones that no longer hold."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.stages.stage import Stage
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.publishing.closing.histories import HISTORY_STAGES, write_histories
from stoxx_assets.publishing.closing.names import CLOSE, FORECAST, RATES, DailyFile, daily_file, owner_of
from stoxx_assets.publishing.closing.rates import has_checked_rates
from stoxx_assets.publishing.file_asset import Summary, can_publish
from stoxx_assets.publishing.manifest import WITHDRAWN, FileSet, Manifest
from stoxx_assets.publishing.versions import Versions, store_version
from stoxx_assets.store.backends import store_of
from stoxx_assets.store.progress import Progress, cohorts, progress_by_asset
from stoxx_assets.store.session import Session

_FILES_NAMED = 6
_NO_LEVEL = "no level"


class File(NamedTuple):
    name: str
    content: bytes


class Failure(NamedTuple):
    """Files that faulty input keeps from being written."""

    names: list[str]
    cause: StoxxError


@dataclass(frozen=True)
class DailyFiles:
    """The files that an asset writes for each index and day."""

    files: FileSet
    needs: tuple[Stage, ...]
    """A day has files only once these stages are valid for it."""
    files_of_day: Callable[[StoredHome, date, Collection[str]], Iterable[File | Failure]]
    """Makes the files of those of the given indices that have a level on the day."""
    is_closing_data: bool
    """Closing data states the next day's events, comes with rates and histories, and is not replaced in silence."""

    def manifest(self, home: Home, session: Session) -> Manifest:
        return Manifest(home, self.files, store_version(session))

    def valid_through(self, progress: Mapping[str, Progress]) -> date:
        return min(progress.get(stage.name, Progress()).valid_through for stage in self.needs)

    def cohorts(self, session: Session) -> list[list[str]]:
        """Returns the indices that have come equally far, whose files are written together."""
        return cohorts(session, [stage.name for stage in (HISTORY_STAGES if self.is_closing_data else self.needs)])

    def is_due(self, home: Home, session: Session) -> bool:
        manifest = self.manifest(home, session)
        return manifest.is_due and can_publish(session, manifest, (), self.needs)

    def write(self, home: Home, observer: Observer) -> Summary:
        with store_of(home).reading() as session:
            manifest, failures = self.manifest(home, session), []
            if can_publish(session, manifest, (), self.needs):
                failures = self.renew(StoredHome(home, session, observer, self.files.asset), manifest)
        for failure in failures:
            observer.warn(failure)
        observer.advance(self.files.asset, 1)
        counts = {"written": manifest.written, "replaced": manifest.replaced, "withdrawn": manifest.withdrawn}
        return {f"files_{what}": len(names) for what, names in counts.items()} | {"failures": len(failures)}

    def renew(self, stored_home: StoredHome, manifest: Manifest) -> list[str]:
        """Brings the files up to date, but for those of outdated indices. Returns why any cannot be written."""
        session, failures = stored_home.session, []
        try:
            for number, index_ids in enumerate(self.cohorts(session)):
                if can_publish(session, manifest, index_ids, self.needs):
                    failures += self._renew_cohort(
                        stored_home, manifest, index_ids, has_rates=self.is_closing_data and number == 0
                    )
        finally:
            self.report(manifest, stored_home.observer)
        manifest.save(stored_home.observer)
        return failures

    def _renew_cohort(
        self, stored_home: StoredHome, manifest: Manifest, index_ids: Collection[str], *, has_rates: bool
    ) -> list[str]:
        versions, failures = Versions(stored_home.session), []
        through = self.valid_through(progress_by_asset(stored_home.session, index_ids))
        due = self._due_files(stored_home, manifest, versions, through, index_ids, has_rates=has_rates)
        id_of = {owner_of(index): index.id for index in stored_home.indices}
        for done, (day, files) in enumerate(sorted(due.items())):
            stored_home.observer.advance(self.files.asset, done / len(due))
            made_from, names = _NO_LEVEL, list[str]()
            if day <= through:
                ids = {id_of[file.owner] for file in files if file.owner}
                names, failed = self.write_day(stored_home, manifest, versions, day, ids)
                made_from = self._made_from(stored_home, versions, day) + versions.input_files
                failures += failed
            for name in sorted({file.name for file in files}.difference(names)):
                manifest.withdraw(name, made_from)
        if self.is_closing_data:
            write_histories(stored_home, manifest, versions, index_ids)
        return failures

    def write_day(
        self, stored_home: StoredHome, manifest: Manifest, versions: Versions, day: date, index_ids: Collection[str]
    ) -> tuple[list[str], list[str]]:
        """Writes these indices' files of a day. Returns their names, and why others cannot be written."""
        made_from, names, failures = self._made_from(stored_home, versions, day) + versions.input_files, [], []
        for made in self.files_of_day(stored_home, day, index_ids):
            if isinstance(made, File):
                manifest.put(*made, made_from)
                names.append(made.name)
            else:
                failures.append(f"{' and '.join(made.names)} cannot be written: {made.cause}")
                for name in made.names:
                    manifest.withdraw(name, made_from)
        return names, failures

    def report(self, manifest: Manifest, observer: Observer) -> None:
        """Warns of the files that clients may have fetched, and that are now different or gone."""
        if manifest.replaced and self.is_closing_data:
            observer.warn(f"Replaced {_listed(manifest.replaced)}.")
        if manifest.withdrawn:
            observer.warn(f"Withdrew {_listed(manifest.withdrawn)}. They no longer hold, and now end in {WITHDRAWN}.")

    def _due_files(
        self,
        stored_home: StoredHome,
        manifest: Manifest,
        versions: Versions,
        through: date,
        index_ids: Collection[str],
        *,
        has_rates: bool,
    ) -> dict[date, set[DailyFile]]:
        """Returns by day the files that do not hold. Those of an index that has left the home stay as they are."""
        owners = {index.id: owner_of(index) for index in stored_home.indices_among(index_ids)}
        own, latest = {*owners.values(), *([] if index_ids else [None])}, last_closes(stored_home, through, index_ids)
        published: defaultdict[date, set[DailyFile]] = defaultdict(set)
        for name in manifest.names:
            if (file := daily_file(name.removesuffix(WITHDRAWN))) and file.owner in own:
                published[file.day].add(file)
        due = {}
        for day in {*published, *latest}:
            files, newest = published[day], {owners[index_id] for index_id in latest.get(day, ())}
            files |= {DailyFile(CLOSE if self.is_closing_data else FORECAST, owner, day) for owner in newest}
            if has_rates and (not index_ids or (day in latest and has_checked_rates(stored_home, day))):
                files.add(DailyFile(RATES, None, day))
            made_from = self._made_from(stored_home, versions, day) if day <= through else _NO_LEVEL
            # An index's latest files follow every input. Earlier forecasts stay as they were known.
            wanted: dict[str | None, str] = dict.fromkeys(newest, made_from + versions.input_files)
            if stale := {one.owner for one in files if not manifest.holds(one.name, wanted.get(one.owner, made_from))}:
                due[day] = {file for file in files if file.owner in stale}
        return due

    def _made_from(self, stored_home: StoredHome, versions: Versions, day: date) -> str:
        made_from = versions.results_up_to(day) + versions.names
        if self.is_closing_data:
            made_from += versions.events_up_to(max(calendar.next(day) for calendar, _ in stored_home.calendars))
        return made_from


def last_closes(stored_home: StoredHome, through: date, index_ids: Collection[str] = ()) -> dict[date, list[str]]:
    """Returns these indices, or else all, by their last dissemination day up to a date."""
    ids: dict[date, list[str]] = defaultdict(list)
    wanted = {index.id for index in stored_home.indices_among(index_ids) if index.base_date <= through}
    for calendar, indices in stored_home.calendars if wanted else ():
        day = calendar.previous(through + timedelta(days=1))
        if begun := [index.id for index in indices if index.id in wanted and index.base_date <= day]:
            ids[day] += begun
    return dict(ids)


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _FILES_NAMED:,} more" if len(names) > _FILES_NAMED else ""
    return f"{len(names):,} published file(s): {', '.join(names[:_FILES_NAMED])}{more}"
