"""Replays the tick files in a home's `ticks` folder into `published/intraday`."""

import re
from collections import Counter
from dataclasses import asdict
from datetime import date

import polars as pl

from stoxx_assets.alerts.alert import Alert
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.alerts.outbox import Outbox
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.intraday.replay import Output
from stoxx_assets.pipeline.stages.points import DIVIDEND_POINTS_STAGE
from stoxx_assets.publishing.file_asset import FileAsset, Summary
from stoxx_assets.publishing.intraday.day_start import NotYetError, OutdatedError
from stoxx_assets.publishing.intraday.tick_files import KnownTicks, tick_versions
from stoxx_assets.publishing.intraday.tick_replay import DayReplay, day_of
from stoxx_assets.publishing.manifest import FileSet, Manifest
from stoxx_assets.publishing.versions import Versions, digest_of, store_version
from stoxx_assets.readers.formats import FileFormat
from stoxx_assets.readers.home_formats import format_in_folder, read_formats
from stoxx_assets.readers.settings import read_settings, settings_or_defaults
from stoxx_assets.readers.ticks import Ticks, read_ticks
from stoxx_assets.reports.formats import inert_text
from stoxx_assets.reports.intraday import FILES, write_day
from stoxx_assets.store.backends import store_of
from stoxx_assets.store.progress import Progress, leading_progress, progress_by_asset
from stoxx_assets.store.session import Session
from stoxx_assets.tables.intraday import INTRADAY_VALUES
from stoxx_assets.tables.price_checks import HUNDREDFOLD_JUMP
from stoxx_assets.tables.results import INDEX_LEVELS

NAME = INTRADAY_VALUES.name

_PROBLEMS = "intraday/problems.csv"
_FILES = FileSet(
    NAME, ("intraday", "intraday/????-??-??"), re.compile("|".join(map(re.escape, (*FILES, "problems.csv"))))
)
_ALERT_PREFIX = "ticks:"
_SYMBOLS_NAMED = 10


def is_due(home: Home, session: Session) -> bool:
    manifest = _manifest(home, session, ticks := tick_versions(home))
    return manifest.is_due and bool(ticks or manifest.names)


def write_intraday(home: Home, observer: Observer) -> Summary:
    """Replays the days that are due. A file or a day that fails stops nothing else, and waits for a change."""
    totals = Counter(days_replayed=0, values=0, ticks_reported=0)
    with store_of(home).reading() as session:
        manifest = _manifest(home, session, ticks := tick_versions(home))
        versions, of_all, leading = Versions(session), progress_by_asset(session), leading_progress(session)
    known = KnownTicks(**manifest.notes)
    if ticks or manifest.names or known.alerts:
        read_settings(home)  # A fault there is the home's, and must not count against any day.
        at_hand, settings = _read_changed(home, ticks, known, observer), _settings(home)
        needed = (INDEX_LEVELS.name, DIVIDEND_POINTS_STAGE.name)
        reached = [progress.get(name, Progress()) for progress in (of_all, leading) for name in needed]
        days = sorted(set(known.day_of.values()))
        for done, day in enumerate(days):
            observer.advance(NAME, done / len(days))
            files = [(name, ticks[name]) for name in known.files_of(day)]
            made_from = digest_of(files, settings, _store_up_to(date.fromisoformat(day), versions, reached))
            if not all(manifest.holds(name, made_from) for name in _names(day)):
                totals.update(_replay(home, day, manifest, made_from, known, at_hand, observer))
        _keep_days_without_ticks(manifest, days, observer)
        _write_problems(manifest, known)
        Outbox(home).resolve_others(_ALERT_PREFIX, known.alerts.values())
        manifest.notes = asdict(known)
        manifest.save(observer)
        observer.advance(NAME, 1)
    return {**totals, "problems": len(known.problems)}


def tick_format(home: Home, name: str, **stated: object) -> FileFormat:
    """Returns how to read a tick file: as stated, or else as the home's formats file says for `ticks/`."""
    return format_in_folder(home.ticks.name, name, read_formats(home), stated)


def _manifest(home: Home, session: Session, ticks: dict[str, str]) -> Manifest:
    # Without ticks, nothing can be replayed whatever the store holds.
    return Manifest(home, _FILES, digest_of(ticks, _settings(home), store_version(session)) if ticks else "")


def _settings(home: Home) -> object:
    settings = settings_or_defaults(home)
    return settings.intraday.model_dump_json(), settings.threshold(HUNDREDFOLD_JUMP)


def _store_up_to(day: date, versions: Versions, reached: list[Progress]) -> object:
    """Returns what a day's values take from the store. Until the day is calculated, any input may count."""
    is_closed = all(day <= progress.valid_through for progress in reached)
    return versions.results_up_to(day), None if is_closed else (reached, versions.input_files)


def _names(day: str) -> list[str]:
    return [f"intraday/{day}/{name}" for name in FILES]


def _read_changed(home: Home, ticks: dict[str, str], known: KnownTicks, observer: Observer) -> dict[str, Ticks]:
    """Finds the day of each changed file. Only the last one's ticks are kept, since a day's take much memory."""
    at_hand: dict[str, Ticks] = {}
    for name in (name for name in ticks if ticks[name] != known.versions.get(name)):
        known.forget_trouble(name)
        at_hand.clear()
        try:
            at_hand[name] = read_ticks(home.root / name, name, observer.warn, tick_format(home, name))
            known.day_of[name] = str(day_of(at_hand[name].rows))
        except StoxxError as error:
            _report(name, error, known, observer)
    known.versions = ticks
    known.day_of = {name: day for name, day in known.day_of.items() if name in ticks}
    days = set(known.day_of.values())
    for subject in {*known.problems, *known.alerts}.difference(ticks, days):
        known.forget_trouble(subject)
    return at_hand


def _replay(
    home: Home,
    day: str,
    manifest: Manifest,
    made_from: str,
    known: KnownTicks,
    at_hand: dict[str, Ticks],
    observer: Observer,
) -> dict[str, int]:
    folder = home.published / "intraday" / day
    known.forget_trouble(day)
    try:
        replay = DayReplay(home, date.fromisoformat(day))
        files = [at_hand.pop(name) if name in at_hand else _read_again(home, name) for name in known.files_of(day)]
        output = Output.joined([*replay.feed_files(files), replay.finish()])
    except NotYetError as error:
        known.problems[day] = str(error)
        observer.warn(f"The ticks of {day} wait. {error}")
        if isinstance(error, OutdatedError):
            # The values stay until their close is restated, and are replayed then.
            for name in _names(day):
                manifest.entries.pop(name, None)
        else:
            _withdraw(manifest, day, made_from, observer)
        return {}
    except StoxxError as error:
        _report(day, error, known, observer)
        _withdraw(manifest, day, made_from, observer)
        return {}
    write_day(folder, output, notes := replay.notes())
    for name in _names(day):
        manifest.record(name, made_from)
    if symbols := replay.in_wrong_unit():
        named = ", ".join(symbols[:_SYMBOLS_NAMED]) + (" and others" if symbols[_SYMBOLS_NAMED:] else "")
        _alert(day, f"The intraday values of {day} lack ticks of {named}, whose unit is likely wrong.", known, observer)
    if warnings := [f"{note.subject}: {note.text}" for note in notes if note.is_warning]:
        more = f" (and {len(warnings) - 1:,} more notes)" if warnings[1:] else ""
        observer.warn(f"Intraday values of {day}, {warnings[-1]}{more}. See {home.name_of(folder)}/notes.csv.")
    return {"days_replayed": 1, "values": output.values.height, "ticks_reported": output.report.height}


def _withdraw(manifest: Manifest, day: str, made_from: str, observer: Observer) -> None:
    """Deletes values that can no longer be reproduced, so that they do not pass for current ones."""
    if any(map(manifest.exists, _names(day))):
        observer.warn(f"Withdrew the intraday values of {day}, which can no longer be replayed.")
    for name in _names(day):
        manifest.delete(name, made_from)


def _read_again(home: Home, name: str) -> Ticks:
    """Reads a tick file in silence, since its notes were given when it was first read."""
    return read_ticks(home.root / name, name, lambda _: None, tick_format(home, name))


def _report(subject: str, error: StoxxError, known: KnownTicks, observer: Observer) -> None:
    known.problems[subject] = str(error)
    _alert(subject, f"No intraday values were calculated for {subject}. {error}", known, observer)


def _alert(subject: str, what: str, known: KnownTicks, observer: Observer) -> None:
    observer.warn(what)
    known.alerts[subject] = key = _ALERT_PREFIX + digest_of(subject, what)
    remedy = "Correct or remove the tick file. Closing levels are not affected."
    observer.alert([Alert(key, "check", "warn", what, subject, remedy)])


def _keep_days_without_ticks(manifest: Manifest, days: list[str], observer: Observer) -> None:
    """Leaves the values of a day whose tick files are gone as they were disseminated, unless they are damaged."""
    for name in sorted(manifest.names.difference([_PROBLEMS], *map(_names, days))):
        if name not in manifest.entries:
            manifest.record(name, "")
        elif manifest.entries[name].digest is None and not manifest.exists(name):
            manifest.delete(name)
        elif not manifest.holds(name):
            observer.warn(f"published/{name} is deleted or changed, and its tick files are gone, so it is withdrawn.")
            manifest.withdraw(name)


def _write_problems(manifest: Manifest, known: KnownTicks) -> None:
    if known.problems:
        rows = pl.DataFrame(sorted(known.problems.items()), ["subject", "problem"], orient="row")
        manifest.put(_PROBLEMS, inert_text(rows).write_csv().encode(), "")
    else:
        manifest.delete(_PROBLEMS)


INTRADAY_ASSET = FileAsset(
    NAME,
    "One folder per day under `published/intraday`, from the files in `ticks`: a level every 15 seconds, open "
    "quotations, settlement values, snapshots, and the report on the ticks.",
    "csv",
    upstream=(DIVIDEND_POINTS_STAGE,),
    is_due=is_due,
    write=write_intraday,
)
