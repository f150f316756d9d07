"""Which days' files are due: those of the last day, and the published ones that changed input can affect.

A record beside the files says what they were written from. Without it, all of them are written again.
"""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.home import Home
from stoxx_assets.pipeline.stages.stage import Stage
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.publishing.closing.folder import WITHDRAWN, Folder
from stoxx_assets.publishing.closing.names import DailyFile, owner_of
from stoxx_assets.publishing.product import Summary
from stoxx_assets.reports.files import replacing
from stoxx_assets.store.backends import store_of
from stoxx_assets.store.progress import Progress, indices_ahead, progress_by_asset, record_progress
from stoxx_assets.store.session import Session
from stoxx_assets.tables.bookkeeping import INPUT_FILES
from stoxx_assets.tables.inputs import FUNDAMENTALS, FX_RATES, PRICES, REFERENCE_LEVELS, RISK_FREE_RATES
from stoxx_assets.tables.operations import INPUT_CHANGES

# Raise it when a release changes a file's layout. Published files are then written again.
LAYOUT_VERSION = 1

_ONE_DAY = timedelta(days=1)
_FILES_NAMED = 6
_DAILY_FIGURES = {table.name for table in (PRICES, FX_RATES, FUNDAMENTALS, RISK_FREE_RATES, REFERENCE_LEVELS)}
_Record = dict[str, Any]


@dataclass(frozen=True)
class Edition:
    """A set of daily files."""

    name: str
    kinds: tuple[str, ...]
    needs: tuple[Stage, ...]
    """A day has files only once these are valid for it."""
    write_day: Callable[[StoredHome, Folder, date, Collection[str]], None]
    """For those of the given indices that have a level on the day."""
    states_next_day: bool
    """Whether a day's files must follow a change that takes effect on the next."""
    write_histories: Callable[[StoredHome, Folder, Collection[str]], None] | None = None
    """Of the given indices, or else of all."""
    follows: tuple[Stage, ...] = ()
    """What else the histories show."""

    def valid_through(self, progress: Mapping[str, Progress]) -> date:
        return min(progress.get(stage.name, Progress()).valid_through for stage in self.needs)

    def indices_ahead(self, session: Session) -> list[str]:
        return indices_ahead(session, [stage.name for stage in (*self.needs, *self.follows)])

    def is_due(self, home: Home, session: Session) -> bool:
        progress = progress_by_asset(session)
        if not self._is_ready(progress):
            return False
        return self._record(home, progress).get("stamp") != self._stamp(session, progress)

    def write(self, home: Home, observer: Observer) -> Summary:
        with store_of(home).writing() as session:
            folder = Folder(home.published)
            ahead = self.indices_ahead(session)
            if self._is_ready(progress_by_asset(session, ahead)):
                self.renew(StoredHome(home, session, observer, self.name), folder, ahead)
        for failure in folder.failures:
            observer.warn(failure)
        observer.advance(self.name, 1)
        counts = {"written": folder.written, "replaced": folder.replaced, "withdrawn": folder.withdrawn}
        return {f"files_{what}": len(names) for what, names in counts.items()} | {"failures": len(folder.failures)}

    def renew(self, stored_home: StoredHome, folder: Folder, ahead: Collection[str] = ()) -> None:
        """All that `needs` must be up to date: for all indices, or for those `ahead`, which leaves the files due."""
        session, progress = stored_home.session, progress_by_asset(stored_home.session, ahead)
        through = self.valid_through(progress)
        record = {
            "stamp": self._stamp(session, progress),
            "layout": LAYOUT_VERSION,
            "through": through.isoformat(),
            "changes": _changes(session),
            "events": _events_digest(stored_home),
            "index_names": {index.id: index.name for index in stored_home.indices},
            "names": {key: rest for key, *rest in stored_home.market.securities["security_id", "name", "isin"].rows()},
        }
        since = self._first_affected(stored_home, self._record(stored_home.home, progress), record)
        folder.remove_drafts()
        try:
            self._write_days(stored_home, folder, since, through, ahead)
            if self.write_histories:
                self.write_histories(stored_home, folder, ahead)
        finally:
            self.report(folder, stored_home.observer)
        if ahead:
            return
        with replacing(self._record_path(stored_home.home)) as draft:
            draft.write_text(json.dumps(record), encoding="utf-8")
        record_progress(session, {self.name: Progress(through, through)})

    def report(self, folder: Folder, observer: Observer) -> None:
        # A forecast changes as a matter of course.
        if folder.replaced and self.states_next_day:
            observer.warn(f"Replaced {_listed(folder.replaced)}.")
        if folder.withdrawn:
            observer.warn(f"Withdrew {_listed(folder.withdrawn)}. They no longer hold, and now end in {WITHDRAWN}.")

    def _write_days(
        self, stored_home: StoredHome, folder: Folder, since: date, through: date, ahead: Collection[str]
    ) -> None:
        id_of = {owner_of(index): index.id for index in stored_home.indices_among(ahead)}
        published: dict[date, list[DailyFile]] = defaultdict(list)
        for file in sorted(folder.daily_files(self.kinds), key=lambda file: file.name):
            # The files of an index that has left the home stay as they were.
            if file.day >= since and (file.owner in id_of or (file.owner is None and not ahead)):
                published[file.day].append(file)
        latest = last_closes(stored_home, through, ahead)
        days = sorted({*published, *latest})
        for done, day in enumerate(days):
            stored_home.observer.advance(self.name, done / len(days))
            if day <= through:
                ids = {id_of[file.owner] for file in published[day] if file.owner}
                self.write_day(stored_home, folder, day, ids.union(latest.get(day, ())))
            for file in published[day]:
                if file.name not in folder.current:
                    folder.withdraw(file.name)

    def _first_affected(self, stored_home: StoredHome, old: _Record, new: _Record) -> date:
        is_comparable = old.keys() == new.keys() and old["layout"] == new["layout"]
        if not is_comparable or any(_renames(old[key], new[key]) for key in ("names", "index_names")):
            return date.min
        changed = [
            day for day in {*old["changes"], *new["changes"]} if old["changes"].get(day) != new["changes"].get(day)
        ]
        # The store logs no change to days that it has not calculated yet.
        first = min([date.fromisoformat(old["through"]) + _ONE_DAY, *map(date.fromisoformat, changed)])
        may_differ = changed or old["events"] != new["events"]
        if self.states_next_day and may_differ and first > stored_home.history.first:
            return min(calendar.previous(first) for calendar, _ in stored_home.calendars)
        return first

    def _is_ready(self, progress: Mapping[str, Progress]) -> bool:
        is_outdated = any(progress.get(stage.name, Progress()).is_outdated for stage in self.needs)
        return not is_outdated and self.valid_through(progress) > date.min

    def _stamp(self, session: Session, progress: Mapping[str, Progress]) -> str:
        reached = [progress.get(stage.name) for stage in (*self.needs, *self.follows)]
        state = LAYOUT_VERSION, reached, sorted(session.read(INPUT_FILES).rows()), session.extent(INPUT_CHANGES).rows
        return hashlib.sha256(json.dumps(state, default=str).encode()).hexdigest()

    def _record(self, home: Home, progress: Mapping[str, Progress]) -> _Record:
        """Empty if there is none, or if it was kept for a store that has since been built anew."""
        if self.name not in progress:
            return {}
        try:
            record: _Record = json.loads(self._record_path(home).read_bytes())
        except (FileNotFoundError, ValueError):
            return {}
        return record

    def _record_path(self, home: Home) -> Path:
        return home.published / f".{self.name}.json"


def last_closes(stored_home: StoredHome, through: date, index_ids: Collection[str] = ()) -> dict[date, list[str]]:
    """These indices, or else all, by their last dissemination day up to a date."""
    ids: dict[date, list[str]] = defaultdict(list)
    wanted = {index.id for index in stored_home.indices_among(index_ids)}
    for calendar, indices in stored_home.calendars:
        day = calendar.previous(through + _ONE_DAY)
        if begun := [index.id for index in indices if index.id in wanted and index.base_date <= day]:
            ids[day] += begun
    return dict(ids)


def _changes(session: Session) -> dict[str, int]:
    """How often each day has been the first that a change affects. Counts hold even if the clock is set back."""
    days = session.read(INPUT_CHANGES, columns=("date",)).to_series()
    return dict(sorted(Counter((day or date.min).isoformat() for day in days).items()))


def _events_digest(stored_home: StoredHome) -> str:
    """Of the inputs whose rows for a later day can change the files of a close."""
    files = sorted(row for row in stored_home.session.read(INPUT_FILES).rows() if row[0] not in _DAILY_FIGURES)
    scheduled = sorted(map(repr, stored_home.market.all_changes.rows()))
    return hashlib.sha256(json.dumps([files, scheduled]).encode()).hexdigest()


def _renames(old: Mapping[str, object], new: Mapping[str, object]) -> bool:
    return any(old.get(key, name) != name for key, name in new.items())


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _FILES_NAMED:,} more" if len(names) > _FILES_NAMED else ""
    return f"{len(names):,} published file(s): {', '.join(names[:_FILES_NAMED])}{more}"
