"""Replays a day's ticks from the stored open. The command and the asset both come through here."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from datetime import date
from typing import cast

import numpy as np
import polars as pl

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.errors import InputError, Problem
from stoxx_assets.home import Home
from stoxx_assets.intraday.arrival import merged
from stoxx_assets.intraday.dissemination import Note
from stoxx_assets.intraday.marks import MARK, DayClock, on_the_clock
from stoxx_assets.intraday.replay import Output, Replay
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.publishing.intraday.day_start import day_start
from stoxx_assets.readers.ticks import Ticks
from stoxx_assets.reports.intraday import tick_counts
from stoxx_assets.store.backends import store_of
from stoxx_assets.tables.intraday import TICK_REPORT

_TICKS_AT_ONCE = 500_000
# A feed has a few late ticks. A file with more than these is sorted by something else, such as the security.
_LATE_SHARE, _FEW = 0.25, 20


class DayReplay:
    """Turns one day's ticks into values. It reads the store once, at its start, and holds no lock afterwards."""

    def __init__(self, home: Home, day: date, index_ids: Collection[str] = ()) -> None:
        with store_of(home).reading() as session:
            self.start, self._notes = day_start(StoredHome(home, session, Observer(), "intraday"), day, index_ids)
        self._replay = Replay(self.start)
        self.findings: Counter[tuple[str, bool]] = Counter()

    def feed(self, ticks: Ticks) -> Output:
        output = self._replay.feed(ticks.rows)
        return self._counted(output._replace(report=pl.concat([ticks.unreadable, output.report])))

    def feed_files(self, files: Sequence[Ticks], *, sort: bool = False) -> Iterator[Output]:
        if sort or self.start.settings.sort_files:
            rows = pl.concat([file.rows for file in files]).sort("time", maintain_order=True)
        else:
            for file in files:
                _require_arrival_order(file.rows, self.start.clock)
            rows = merged([file.rows for file in files], self.start.clock)
        unreadable = pl.concat([file.unreadable for file in files])
        for done, part in enumerate(rows.iter_slices(_TICKS_AT_ONCE)):
            yield self.feed(Ticks(part, TICK_REPORT.empty() if done else unreadable))

    def finish(self, *, is_whole_day: bool = False) -> Output:
        return self._counted(self._replay.finish(is_whole_day=is_whole_day))

    def notes(self) -> list[Note]:
        screen = self._replay.screen
        counts = Note("ticks", tick_counts(screen.used, screen.not_needed, self.findings), bool(self.findings))
        return [*self._notes, *self._replay.notes(), counts]

    def in_wrong_unit(self) -> list[str]:
        """Returns the securities and currencies that had ticks in a wrong unit."""
        return list(dict.fromkeys(note.subject for note in self._replay.unit_notes()))

    def _counted(self, output: Output) -> Output:
        if output.report.height:
            counts = output.report.group_by("finding", "used").len()
            self.findings.update({(finding, used): count for finding, used, count in counts.iter_rows()})
        return output


def day_of(ticks: pl.DataFrame) -> date:
    """Returns the day that most of the ticks belong to, in central Europe."""
    return cast(date, ticks.select(on_the_clock(pl.col("time")).dt.date().mode().max()).item())


def _require_arrival_order(ticks: pl.DataFrame, clock: DayClock) -> None:
    moments = clock.moments(ticks["time"])
    today = np.flatnonzero((moments >= 0) & (moments < clock.length))
    moments = moments[today]
    # The earlier of two neighbours, so that a single time far ahead makes no tick late.
    shown = np.maximum.accumulate(np.minimum(moments[:-1], moments[1:]))
    late = np.flatnonzero(moments[1:] < shown - 4 * MARK) + 1
    if len(late) > max(_FEW, _LATE_SHARE * len(moments)):
        row = ticks.row(int(today[late[0]]), named=True)
        cause = (
            f"from here on {len(late):,} of {len(moments):,} ticks are over a minute late. If the file is not in the "
            "order of arrival, pass --sort, or set sort_files = true under [intraday] in stoxx.toml"
        )
        raise InputError([Problem(row["source_file"], row["source_row"], cause)])
