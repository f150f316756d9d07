"""What a home's store holds, in the terms in which Dagster shows it."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Self

import polars as pl

from stoxx_assets.defs.partitions import partition_keys
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.home import Home
from stoxx_assets.pipeline.findings import unacknowledged
from stoxx_assets.pipeline.loading.load import STORED_TABLES
from stoxx_assets.pipeline.stages.stage import Cadence, Stage
from stoxx_assets.publishing.versions import digest_of
from stoxx_assets.record.holds import Hold, standing_holds
from stoxx_assets.settings.definition import definitions_of
from stoxx_assets.store.progress import Progress, outdated_from, progress_by_index
from stoxx_assets.store.session import Session
from stoxx_assets.store.versions import DataVersions
from stoxx_assets.tables.inputs import INDEX_DEFINITIONS
from stoxx_assets.tables.operations import FINDINGS, INPUT_CHANGES
from stoxx_assets.tables.results import INDEX_LEVELS


@dataclass(frozen=True)
class StoredState:
    first_base_date: date
    progress: dict[str, dict[str, Progress]]
    open_findings: pl.DataFrame
    holds: list[Hold]
    levels_outdated_from: date | None
    """It leaves out the indices that are held back."""
    input_versions: dict[str, str]
    """A table's data version changes only with what affects every day, or all of history would count as unsynced."""
    input_changes: list[tuple[datetime, str, date]]
    """The changes that affected days already published: when, the table, and the first day."""

    @classmethod
    def read(cls, home: Home, session: Session) -> Self:
        indices, holds = definitions_of(session.read(INDEX_DEFINITIONS)), standing_holds(home, session)
        free = {index.id for index in indices}.difference(hold.index_id for hold in holds)
        versions = DataVersions(session)
        changes = session.read(INPUT_CHANGES, columns=("stored_at", "table_name", "date")).rows()
        return cls(
            min((index.base_date for index in indices), default=date.max),
            progress_by_index(session),
            unacknowledged(home, session.read(FINDINGS)),
            holds,
            outdated_from(session, free).get(INDEX_LEVELS.name) if free else None,
            {name: versions.up_to(name, date.min) or "first" for name in STORED_TABLES},
            [(stored_at, table, day or date.min) for stored_at, table, day in changes],
        )

    @classmethod
    def empty(cls) -> Self:
        return cls(date.max, {}, FINDINGS.empty(), [], None, {}, [])

    def valid_days(self, stage: Stage) -> DateRange:
        """The days for which some index has rows that agree with the stored inputs."""
        reached = (one.valid_through for one in self.progress.get(stage.name, {}).values())
        return DateRange(self.first_base_date, max(reached, default=date.min))

    def last_stored_day(self, stage: Stage) -> date:
        return max((one.stored_through for one in self.progress.get(stage.name, {}).values()), default=date.min)

    def partitions(self, stage: Stage, within: DateRange) -> list[str]:
        """The keys of the valid partitions that hold any of these days."""
        valid = self.valid_days(stage)
        return partition_keys(stage.cadence, DateRange(max(valid.first, within.first), min(valid.last, within.last)))

    def changes_behind(self, stage: Stage) -> list[tuple[datetime, date]]:
        """When the stage's inputs changed, each time with the first day affected."""
        return [(at, day) for at, table, day in self.input_changes if stage.depends_on(STORED_TABLES[table])]

    def data_version(self, stage: Stage, day: date) -> str:
        """That of the partition that ends with the day. Calculating the same rows again does not change it."""
        changed_at = max((at for at, first in self.changes_behind(stage) if first <= day), default=None)
        behind = sorted(name for name, one in self.progress.get(stage.name, {}).items() if one.valid_through < day)
        return digest_of(changed_at, behind, None if stage.cadence is Cadence.DAILY else day)
