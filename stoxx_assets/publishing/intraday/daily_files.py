"""Replays the tick files in a home's `ticks` folder into `published/intraday`."""

from collections import Counter
from datetime import date

import polars as pl

from stoxx_assets.alerts.alert import Alert
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.alerts.outbox import Outbox
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.intraday.replay import Output
from stoxx_assets.pipeline.stages.points import DIVIDEND_POINTS_STAGE
from stoxx_assets.publishing.intraday.day_start import NotYetError, OutdatedError
from stoxx_assets.publishing.intraday.tick_ledger import Bases, Ledger, file_stamps, intraday_folder
from stoxx_assets.publishing.intraday.tick_replay import DayReplay, day_of
from stoxx_assets.publishing.product import Product, Summary
from stoxx_assets.publishing.stamps import stamp_of
from stoxx_assets.readers.formats import FileFormat
from stoxx_assets.readers.home_formats import format_in_folder, read_formats
from stoxx_assets.readers.settings import read_settings
from stoxx_assets.readers.ticks import Ticks, read_ticks
from stoxx_assets.reports.files import replacing
from stoxx_assets.reports.formats import write_csv
from stoxx_assets.reports.intraday import FILES, write_day
from stoxx_assets.store.backends import store_of
from stoxx_assets.store.session import Session
from stoxx_assets.tables.intraday import INTRADAY_VALUES

NAME = INTRADAY_VALUES.name
_ALERT_PREFIX = "ticks:"
_SYMBOLS_NAMED = 10


def is_due(home: Home, session: Session) -> bool:
    stamps, ledger = file_stamps(home), Ledger.of(home)
    if stamps != ledger.stamps:
        return True
    return bool(stamps) and bool(_due_days(home, ledger, Bases(home, session)))


def write_intraday(home: Home, observer: Observer) -> Summary:
    """A file or a day that fails is reported and stops nothing else. It is tried again once something changes."""
    stamps, ledger = file_stamps(home), Ledger.of(home)
    totals = Counter(days_replayed=0, values=0, ticks_reported=0)
    if stamps or ledger.stamps:
        read_settings(home)  # A fault there is the home's, and must not count against any day.
        at_hand = _read_changed(home, stamps, ledger, observer)
        with store_of(home).reading() as session:
            bases = Bases(home, session)
        days = _due_days(home, ledger, bases)
        for done, day in enumerate(days):
            observer.advance(NAME, done / len(days))
            totals.update(_replay(home, day, ledger, at_hand, observer))
            ledger.bases[day] = bases.of(day, ledger)
        _write_problems(home, ledger)
        Outbox(home).resolve_others(_ALERT_PREFIX, ledger.alerts.values())
        ledger.save(home)
        observer.advance(NAME, 1)
    return {**totals, "problems": len(ledger.problems)}


def tick_format(home: Home, name: str, **stated: object) -> FileFormat:
    """From the sections of the home's formats file whose pattern starts with `ticks/`, and then what is stated."""
    return format_in_folder(home.ticks.name, name, read_formats(home), stated)


def _due_days(home: Home, ledger: Ledger, bases: Bases) -> list[str]:
    def is_lost(day: str) -> bool:
        return day in ledger.written and not all((intraday_folder(home) / day / name).exists() for name in FILES)

    days = sorted(set(ledger.day_of.values()))
    return [day for day in days if ledger.bases.get(day) != bases.of(day, ledger) or is_lost(day)]


def _read_changed(home: Home, stamps: dict[str, str], ledger: Ledger, observer: Observer) -> dict[str, Ticks]:
    """Finds the day of each changed file. Only the last one's ticks are kept, since a day's take much memory."""
    at_hand: dict[str, Ticks] = {}
    for name in (name for name in stamps if stamps[name] != ledger.stamps.get(name)):
        ledger.forget_trouble(name)
        at_hand.clear()
        try:
            at_hand[name] = read_ticks(home.root / name, name, observer.warn, tick_format(home, name))
            ledger.day_of[name] = str(day_of(at_hand[name].rows))
        except StoxxError as error:
            _report(name, error, ledger, observer)
    ledger.stamps = stamps
    # The results of a day whose files are gone stay published.
    ledger.day_of = {name: day for name, day in ledger.day_of.items() if name in stamps}
    days = set(ledger.day_of.values())
    ledger.bases = {day: basis for day, basis in ledger.bases.items() if day in days}
    for subject in {*ledger.problems, *ledger.alerts}.difference(stamps, days):
        ledger.forget_trouble(subject)
    return at_hand


def _replay(home: Home, day: str, ledger: Ledger, at_hand: dict[str, Ticks], observer: Observer) -> dict[str, int]:
    folder = intraday_folder(home) / day
    ledger.forget_trouble(day)
    ledger.written = [other for other in ledger.written if other != day]
    try:
        replay = DayReplay(home, date.fromisoformat(day))
        files = [at_hand.pop(name) if name in at_hand else _read_again(home, name) for name in ledger.files_of(day)]
        output = Output.joined([*replay.feed_files(files), replay.finish()])
    except NotYetError as error:
        ledger.problems[day] = str(error)
        observer.warn(f"The ticks of {day} wait. {error}")
        if not isinstance(error, OutdatedError):
            _withdraw(home, day, observer)
        return {}
    except StoxxError as error:
        _report(day, error, ledger, observer)
        _withdraw(home, day, observer)
        return {}
    write_day(folder, output, notes := replay.notes())
    ledger.written.append(day)
    if symbols := replay.in_wrong_unit():
        named = ", ".join(symbols[:_SYMBOLS_NAMED]) + (" and others" if symbols[_SYMBOLS_NAMED:] else "")
        _alert(
            day, f"The intraday values of {day} lack ticks of {named}, whose unit is likely wrong.", ledger, observer
        )
    if warnings := [f"{note.subject}: {note.text}" for note in notes if note.is_warning]:
        more = f" (and {len(warnings) - 1:,} more notes)" if warnings[1:] else ""
        observer.warn(f"Intraday values of {day}, {warnings[-1]}{more}. See {home.name_of(folder)}/notes.csv.")
    return {"days_replayed": 1, "values": output.values.height, "ticks_reported": output.report.height}


def _withdraw(home: Home, day: str, observer: Observer) -> None:
    """Values that can no longer be reproduced must not pass for current ones."""
    if paths := [path for name in FILES if (path := intraday_folder(home) / day / name).exists()]:
        for path in paths:
            path.unlink()
        observer.warn(f"Withdrew the intraday values of {day}, which can no longer be replayed.")


def _read_again(home: Home, name: str) -> Ticks:
    """Its notes were given when it was first read."""
    return read_ticks(home.root / name, name, lambda _: None, tick_format(home, name))


def _report(subject: str, error: StoxxError, ledger: Ledger, observer: Observer) -> None:
    ledger.problems[subject] = str(error)
    _alert(subject, f"No intraday values were calculated for {subject}. {error}", ledger, observer)


def _alert(subject: str, what: str, ledger: Ledger, observer: Observer) -> None:
    observer.warn(what)
    ledger.alerts[subject] = key = _ALERT_PREFIX + stamp_of(subject, what)
    remedy = "Correct or remove the tick file. Closing levels are not affected."
    observer.alert([Alert(key, "check", "warn", what, subject, remedy)])


def _write_problems(home: Home, ledger: Ledger) -> None:
    path = intraday_folder(home) / "problems.csv"
    if not ledger.problems:
        path.unlink(missing_ok=True)
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as draft:
        write_csv([pl.DataFrame(sorted(ledger.problems.items()), ["subject", "problem"], orient="row")], draft)


PRODUCT = Product(
    NAME,
    "One folder per day under `published/intraday`, from the files in `ticks`: a level every 15 seconds, open "
    "quotations, settlement values, snapshots, and the report on the ticks.",
    "csv",
    upstream=(DIVIDEND_POINTS_STAGE,),
    is_due=is_due,
    write=write_intraday,
)
