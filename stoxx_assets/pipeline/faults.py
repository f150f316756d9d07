"""Traces a gap in the inputs or a blocking finding to the indices that it touches, and to its first day."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date

import polars as pl

from stoxx_assets.calculation.calculation import Calculation
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import InputError, Problem
from stoxx_assets.pipeline.findings import blocking_text
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.quality.findings import finding_of, findings_frame
from stoxx_assets.record.history import unweighed_through
from stoxx_assets.record.holds import CORRECT_THE_FILES, Hold, stored_holds
from stoxx_assets.tables.checks import MARKET_CHECKS
from stoxx_assets.tables.operations import FINDINGS

FaultsOf = Callable[[Calculation], Mapping[str, list[Problem]]]


class GapsError(InputError):
    """The inputs lack something that some indices need. The others can be calculated."""

    def __init__(self, calculations: Sequence[Calculation], faults_of: FaultsOf) -> None:
        self.of_index: dict[str, list[Problem]] = {}
        self.first_days: dict[str, date] = {}
        for calculation in calculations:
            self.of_index |= (own := faults_of(calculation))
            self.first_days |= _first_faulty_days(calculation, faults_of, set(own), 1, len(calculation.adjusted.days))
        super().__init__(problem for problems in self.of_index.values() for problem in problems)

    def holds(self, asset: str) -> list[Hold]:
        return [
            Hold(index_id, asset, "gap", self.first_days[index_id], str(InputError(problems)), CORRECT_THE_FILES)
            for index_id, problems in self.of_index.items()
        ]


def refuse_gaps(calculations: Sequence[Calculation], faults_of: FaultsOf) -> None:
    if any(map(faults_of, calculations)):
        raise GapsError(calculations, faults_of)


def _first_faulty_days(
    calculation: Calculation, faults_of: FaultsOf, index_ids: set[str], sound: int, faulty: int
) -> dict[str, date]:
    """Halves the days. These indices can be calculated over the first `sound` of them, and not over `faulty`."""
    adjusted = calculation.adjusted
    if not index_ids or faulty == sound + 1:
        return dict.fromkeys(index_ids, adjusted.days[sound].item())
    middle, indices = (sound + faulty) // 2, [index for index in calculation.indices if index.id in index_ids]
    early = set(faults_of(Calculation.of(calculation.inputs, adjusted.calendar, indices, adjusted.days[:middle])))
    return {
        **_first_faulty_days(calculation, faults_of, index_ids & early, sound, middle),
        **_first_faulty_days(calculation, faults_of, index_ids - early, middle, faulty),
    }


def holds_of_findings(stored_home: StoredHome, asset: str, blocking: pl.DataFrame, days: DateRange) -> Iterator[Hold]:
    """A hold for each index on which one of these findings weighs enough to block, from the first such day."""
    texts: dict[tuple[int, ...], tuple[str, str]] = {}
    for index_id, rows in _rows_by_index(stored_home, blocking).items():
        own = blocking[rows]
        if tuple(rows) not in texts:
            texts[tuple(rows)] = blocking_text(own)
        day = min(max(min(own["date"]), days.first), days.last)
        yield Hold(index_id, asset, "finding", day, *texts[tuple(rows)], check_settings=_check_settings(stored_home))


def findings_that_still_block(stored_home: StoredHome, asset: str, days: DateRange) -> pl.DataFrame:
    """The market's findings that hold these indices back, if neither their inputs nor the settings have changed.

    A check that compares the members of several indices may not find them again among fewer.
    """
    session, settings = stored_home.session, _check_settings(stored_home)
    holds = stored_holds(session, asset=asset, kind="finding", index_id=[index.id for index in stored_home.indices])
    if not (held := {hold.index_id for hold in holds if hold.check_settings == settings}):
        return FINDINGS.empty()
    rows = session.read(FINDINGS, days, severity="block", check_name=[check.name for check in MARKET_CHECKS])
    own = (
        found._replace(effects=effects)
        for found in map(finding_of, rows.iter_rows(named=True))
        if (effects := {name: bp for name, bp in found.effects.items() if name in held})
    )
    return findings_frame(own, stored_home.settings, unweighed_through(session))


def _check_settings(stored_home: StoredHome) -> str:
    return stored_home.settings.model_dump_json(include={"checks", "blocking"})


def _rows_by_index(stored_home: StoredHome, blocking: pl.DataFrame) -> Mapping[str, list[int]]:
    """A finding without effects blocks its subject if that is an index, and else all."""
    settings, unweighed = stored_home.settings, unweighed_through(stored_home.session)
    index_ids = {index.id for index in stored_home.indices}
    rows_of = defaultdict(list)
    for number, found in enumerate(map(finding_of, blocking.iter_rows(named=True))):
        touched = index_ids.intersection(found.effects or [found.subject]) or index_ids
        alone = {name: found._replace(effects={name: found.effects.get(name, 0)}) for name in touched}
        # Stored effects are rounded, so one that only just blocks may now fall short.
        for name in [name for name, one in alone.items() if one.severity(settings, unweighed) == "block"] or touched:
            rows_of[name].append(number)
    return rows_of
