"""The store as calculations read it. The state at a close comes from the tables that keep it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from stoxx_assets.calculation.tables import Match, after, last_rows, stacked
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.store.session import Session
from stoxx_assets.tables.states import STATES
from stoxx_assets.tables.table import Table


@dataclass(frozen=True)
class StoredTables:
    session: Session

    def read(
        self, table: Table, period: DateRange | None = None, columns: Sequence[str] = (), **matches: Match
    ) -> pl.DataFrame:
        return self.session.read(table, period, columns, **matches)

    def last_rows(self, table: Table, day: date, **matches: Match) -> pl.DataFrame:
        """The latest state that is kept up to the day, with the rows that followed it. For the last close, none did."""
        state, parts = STATES[table], [table.empty()]
        for kept_at, own in self._kept_states(table, day, matches):
            rows = self.session.read(state.table, DateRange(kept_at, kept_at), table.names, **own)
            if kept_at < day:
                later = self.session.latest(table, day, state.per, since=after(kept_at, day).first, **own)
                rows = last_rows(table, stacked(rows, later))
            parts.append(rows)
        return stacked(*parts)

    def _kept_states(self, table: Table, day: date, matches: dict[str, Match]) -> list[tuple[date, dict[str, Match]]]:
        """Each close at which a state is kept, with the matches of the owners whose latest that is."""
        state, lately = STATES[table], DateRange(date(day.year - 1, 1, 1), day)
        if not state.owner:
            return [(self.session.extent(state.table, lately).last or date.min, matches)]
        [owner] = state.owner
        named = matches[owner]
        kept = self.session.extents(state.table, owner, lately, **{owner: named})
        kept_at = dict(kept.select(owner, "last").iter_rows())
        owners: dict[date, list[str]] = {}
        for name in [named] if isinstance(named, str) else named:
            owners.setdefault(kept_at.get(name, date.min), []).append(name)
        return [(close, matches | {owner: names}) for close, names in owners.items()]
