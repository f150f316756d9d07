"""A first definition for what was imported."""

import json
import tomllib
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from stoxx_assets.engine.calendars import DateRange, build_calendar, canonical_name, known_period, weekend_note
from stoxx_assets.errors import InputError, StoxxError
from stoxx_assets.home import Home
from stoxx_assets.importing.contents import Contents
from stoxx_assets.importing.delivery import Notes
from stoxx_assets.readers.definitions import parse_definition, read_definitions
from stoxx_assets.readers.report import Report
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.codes import unit_of

_EUROPE = "AT BE CH CZ DE DK ES FI FR GB GR HU IE IT LU NL NO PL PT SE"
_EQUAL_WEIGHT = """
# All securities of the home, set to equal weights each quarter.
[review]
weight_by = "equal"
"""


@dataclass(frozen=True)
class NewIndex:
    """What the options of an import say about the index to define."""

    id: str
    is_equal_weight: bool
    currencies: tuple[str, ...]
    base_date: date | None


def requested_index(
    index_id: str | None, is_equal_weight: bool, currencies: str | None, base_date: date | None
) -> NewIndex | None:
    if index_id is None:
        if is_equal_weight or currencies or base_date:
            raise StoxxError("--equal-weight, --currencies and --base-date describe an index: name it with --index ID.")
        return None
    codes = tuple((currencies or "").replace(",", " ").upper().split())
    keys = {"id": index_id, "name": "", "weighting": "price", "base_date": date.min, "base_value": 1}
    try:
        checked = parse_definition({**keys, "currencies": codes or ("EUR",)}, file="")
    except InputError as error:
        raise StoxxError(f"The index's {error.problems[0].cause}.") from None
    return NewIndex(checked.id, is_equal_weight, codes, base_date)


def indices_of(home: Home, ignored: Collection[Path] = ()) -> list[IndexDefinition]:
    definitions = read_definitions(home, Report()) if home.indices.is_dir() else {}
    return [index for file, index in definitions.items() if home.root / file not in ignored]


def definition_files_for(index: NewIndex, contents: Contents, notes: Notes) -> dict[Path, str]:
    """The text of an index's definition by its path, or nothing if the home has the index."""
    path = contents.home.indices / f"{index.id.lower()}.toml"
    taken = {other.id.lower() for other in indices_of(contents.home, contents.ignored)}
    if index.id.lower() in taken or (path.exists() and path not in contents.ignored):
        notes.add("the home has this index already, and its definition stays as it is", index.id)
        return {}
    members = contents.rows("compositions").filter(index_id=index.id)
    securities = contents.rows("securities")
    if index.is_equal_weight:
        if members.height:
            raise StoxxError(f"{index.id} has a composition. Give the equal-weight index another id.")
        weighting = "price"
    elif members.height:
        weighting = "market_cap" if members["weighting_factor"].is_null().all() else "price"
        securities = securities.join(members, on="security_id", how="semi")
    else:
        raise StoxxError(f"{index.id} has no members: import a composition with it, or give --equal-weight.")
    quoted = {unit_of(code).currency for code in securities["currency"]}
    currencies = index.currencies or (tuple(quoted) if len(quoted) == 1 else ("EUR",))
    first = index.base_date or (members["effective_date"].sort()[0] if members.height else _first_full_day(contents))
    calendar = _calendar_for(securities, first)
    days = build_calendar(calendar, DateRange(first, first))
    if index.base_date and not days.is_open(first):
        raise StoxxError(f"--base-date {first} is closed in the calendar {calendar}. {days.next(first)} is open.")
    last_price: date = contents.rows("prices").select(pl.max("date")).item() or first
    if note := weekend_note(calendar, first, DateRange(first, last_price)):
        notes.add(note, index.id)
    text = (
        f'id = "{index.id}"\nname = "{index.id}"\nweighting = "{weighting}"\n'
        f'base_date = {days.next(first - timedelta(days=1))}\nbase_value = 1000\ncalendar = "{calendar}"\n'
        f"currencies = {json.dumps(currencies)}\n"
    ) + (_EQUAL_WEIGHT if index.is_equal_weight else "")
    parse_definition(tomllib.loads(text), text, file=contents.home.name_of(path))
    return {path: text}


def _first_full_day(contents: Contents) -> date:
    """The day by which most securities have begun, and the rates too. The others join at a review."""
    starts = contents.rows("prices").group_by("security_id").agg(pl.min("date"))["date"].sort()
    if starts.is_empty():
        raise StoxxError("An equal-weight index needs prices, and the home has none.")
    first: date = starts[len(starts) // 2]
    rates: date | None = contents.rows("fx_rates").select(pl.min("date")).item()
    return max(first, rates) if rates and rates <= contents.rows("prices").select(pl.max("date")).item() else first


def _calendar_for(securities: pl.DataFrame, first: date) -> str:
    countries, exchanges = set(securities["country"]), set(securities["exchange"])
    own = "usa" if countries == {"US"} else canonical_name(exchanges.pop() or "") if len(exchanges) == 1 else None
    if own and known_period(own).holds(first):
        return own
    return "europe" if countries & set(_EUROPE.split()) else "global"
