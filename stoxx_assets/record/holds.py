"""The indices that a fault holds back: from which day, why, and what clears it."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from datetime import date, timedelta
from textwrap import indent
from typing import Literal

import polars as pl
from pydantic import TypeAdapter, ValidationError

from stoxx_assets.errors import NeedsAttentionError, listed_indices
from stoxx_assets.home import Home
from stoxx_assets.readers.settings import settings_or_defaults
from stoxx_assets.record.decisions import decided
from stoxx_assets.reviews.family import ancestry
from stoxx_assets.settings.definition import IndexDefinition, definitions_of
from stoxx_assets.store.progress import progress_by_index
from stoxx_assets.store.session import Session
from stoxx_assets.tables.bookkeeping import HOLDS
from stoxx_assets.tables.inputs import INDEX_DEFINITIONS
from stoxx_assets.tables.results import INDEX_LEVELS

HoldKind = Literal["finding", "gap", "definition", "approval", "inputs"]

FOUND_BY_CALCULATING = ("finding", "gap")
CORRECT_THE_FILES = "Correct the files: `stoxx check HOME` lists every problem."

_REFUSAL_FILE = "refusal.json"
_FINDING_ID = re.compile(r"\[block: \w+, (\w+)]$", re.MULTILINE)
_CAUSES_SHOWN = 20


@dataclass(frozen=True)
class Hold:
    """One reason why an index gets no new results. The fields are the columns of the table `holds`."""

    index_id: str
    """It is the file's name for a definition that was never read."""
    asset: str
    """Where the fault was met."""
    kind: HoldKind
    day: date
    """The first day that is held back, or `date.min` if the fault has no day."""
    cause: str
    remedy: str
    restatement_id: str | None = None
    check_settings: str | None = None

    @property
    def last_sound_day(self) -> date:
        return self.day - timedelta(days=self.day > date.min)

    @property
    def is_found_by_loading(self) -> bool:
        """Whether it stands until other files are loaded. A calculation finds the other kinds anew each time."""
        return self.kind in ("definition", "approval", "inputs")


_AS_JSON = TypeAdapter(Hold)


class HeldBackError(NeedsAttentionError):
    """Some indices were held back. All others were calculated."""

    def __init__(self, holds: Sequence[Hold]) -> None:
        super().__init__(described(holds))
        self.holds = holds


def record_holds(session: Session, holds: Iterable[Hold], **replaced: str | Sequence[str]) -> None:
    """Stores the holds in place of those whose columns match."""
    session.replace(
        HOLDS, pl.DataFrame([astuple(hold) for hold in holds], HOLDS.schema, orient="row"), None, **replaced
    )


def stored_holds(session: Session, **matches: str | Sequence[str]) -> list[Hold]:
    return [Hold(*row) for row in sorted(session.read(HOLDS, None, (), **matches).rows(), key=lambda row: row[:4])]


def standing_holds(home: Home, session: Session, *, with_refusal: bool = True) -> list[Hold]:
    """The holds that neither a decision nor a later calculation has lifted, with those of dependent indices.

    Files that were refused as a whole hold back every index, but not the calculation of what is stored.
    """
    refusal = _refusal(home) if with_refusal else None
    if not (holds := stored_holds(session)) and not refusal:
        return []
    progress, approved, acknowledged = (
        progress_by_index(session),
        decided(home, "approved"),
        decided(home, "acknowledged"),
    )
    indices = definitions_of(session.read(INDEX_DEFINITIONS))
    needs_approval = settings_or_defaults(home).restatements.require_approval

    def stands(hold: Hold) -> bool:
        if hold.kind == "approval":
            return needs_approval and hold.restatement_id not in approved
        if hold.kind == "finding" and acknowledged.issuperset(_FINDING_ID.findall(hold.cause)):
            return False
        reached = progress.get(hold.asset, {}).get(hold.index_id)
        return hold.is_found_by_loading or (reached is not None and reached.valid_through < hold.day)

    refused = [replace(refusal, index_id=index.id) for index in indices if refusal and stands(refusal)]
    return [*with_dependants(list(filter(stands, holds)), indices), *refused]


def note_refusal(home: Home, hold: Hold | None) -> None:
    """Notes why the home's files were refused, or that they no longer are. The store stays as it is."""
    path = home.dagster / _REFUSAL_FILE
    if hold is None:
        path.unlink(missing_ok=True)
        return
    path.parent.mkdir(exist_ok=True)
    (draft := path.with_suffix(".new")).write_bytes(_AS_JSON.dump_json(hold))
    draft.replace(path)


def _refusal(home: Home) -> Hold | None:
    try:
        return _AS_JSON.validate_json((home.dagster / _REFUSAL_FILE).read_bytes())
    except (FileNotFoundError, ValidationError):
        return None  # The next run writes a damaged note anew.


def with_dependants(holds: Sequence[Hold], indices: Collection[IndexDefinition]) -> list[Hold]:
    """The holds, and the same for each index that selects from one that is held back earlier than itself."""
    by_id, first = {index.id: index for index in indices}, earliest_by_index(holds)
    waiting = []
    for index in indices:
        held = [first[name] for name in ancestry(index, by_id) if name in first]
        if held and (hold := min(held, key=lambda one: one.day)).index_id != index.id:
            waiting.append(replace(hold, index_id=index.id))
    return [*holds, *waiting]


def lagging_benchmarks(session: Session, indices: Iterable[IndexDefinition]) -> dict[str, str]:
    """By index, its benchmark if that is an index whose valid levels end before its own."""
    reached = progress_by_index(session).get(INDEX_LEVELS.name, {})
    return {
        index.id: benchmark
        for index in indices
        if (benchmark := index.benchmark or "") in reached
        and reached[benchmark].valid_through < reached[index.id].valid_through
    }


def earliest_by_index(holds: Iterable[Hold]) -> dict[str, Hold]:
    return {hold.index_id: hold for hold in sorted(holds, key=lambda hold: hold.day, reverse=True)}


def by_cause(holds: Iterable[Hold]) -> Mapping[Hold, list[str]]:
    """Each distinct cause, as its earliest hold, with the indices that it holds back."""
    first: dict[str, Hold] = {}
    index_ids: defaultdict[Hold, set[str]] = defaultdict(set)
    for hold in sorted(holds, key=lambda hold: (hold.day, hold.index_id, hold.cause)):
        index_ids[first.setdefault(hold.cause, hold)].add(hold.index_id)
    return {hold: sorted(names) for hold, names in index_ids.items()}


def heading(index_ids: Sequence[str], day: date | None) -> str:
    since = f" from {day}" if day and day > date.min else ""
    return f"{listed_indices(index_ids)} {'is' if len(index_ids) == 1 else 'are'} held back{since}"


def hold_text(index_ids: Sequence[str], day: date | None, cause: str, remedy: str) -> str:
    return f"{heading(index_ids, day)}:\n" + indent(f"{cause}\n{remedy}", "  ")


def described(holds: Iterable[Hold]) -> str:
    """What is held, why, and what clears it."""
    causes = list(by_cause(holds).items())
    lines = [hold_text(index_ids, hold.day, hold.cause, hold.remedy) for hold, index_ids in causes[:_CAUSES_SHOWN]]
    if rest := sorted({index_id for _, index_ids in causes[_CAUSES_SHOWN:] for index_id in index_ids}):
        lines.append(f"{heading(rest, None)} for further causes, which `stoxx status HOME` lists.")
    return "\n".join(lines)
