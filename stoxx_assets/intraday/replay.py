"""The one calculation behind files and streams: ticks go in, in pieces of any size, and values come out."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import polars as pl

from stoxx_assets.intraday.dissemination import Dissemination, Note
from stoxx_assets.intraday.last_values import Block, LastValues
from stoxx_assets.intraday.marks import MARK
from stoxx_assets.intraday.screening import Accepted, Screen
from stoxx_assets.intraday.start import DayStart, Symbols
from stoxx_assets.tables.intraday import INTRADAY_VALUES, SNAPSHOTS, TICK_REPORT, TICKS


class Output(NamedTuple):
    """The rows that some ticks lead to."""

    values: pl.DataFrame
    snapshots: pl.DataFrame
    report: pl.DataFrame

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        values, snapshots, report = (pl.concat(frames, rechunk=True) for frames in zip(*parts, strict=True))
        return cls(values, snapshots, report.sort(TICK_REPORT.key))


class Replay:
    """Calculates all indices of a day from one feed of ticks."""

    def __init__(self, start: DayStart) -> None:
        self._symbols = Symbols(start)
        self.screen = Screen(start, self._symbols)
        self._last_values = LastValues(self._symbols, {one.hours.start for one in start.indices})
        self._indices = [Dissemination(start, one, self._symbols, self._last_values) for one in start.indices]

    def feed(self, ticks: pl.DataFrame) -> Output:
        """The values of the marks that these ticks have passed. A tick on a mark still belongs to it."""
        accepted, report = self.screen.take(ticks)
        return _output(self._indices, self._last_values.advance(accepted, self._open_mark()), report)

    def finish(self, *, is_whole_day: bool = False) -> Output:
        """Ends the feed. An index runs on to its close only if its trading is covered, since a feed may break off."""
        accepted, report = self.screen.take(TICKS.empty(), is_last=True)
        until = self._open_mark() + 1 if self.screen.now >= 0 else 0
        reached = _output(self._indices, self._last_values.advance(accepted, until), report)
        whole = [one for one in self._indices if is_whole_day or one.start.hours.trading_ends < until]
        rest = self._last_values.advance(Accepted.none(), max((one.start.hours.last + 1 for one in whole), default=0))
        return Output.joined([reached, _output(whole, rest, report.clear())])

    def notes(self) -> list[Note]:
        doubts = [
            Note(self._symbols.names[symbol], f"its last tick, {value}, was left out as absurd and never confirmed")
            for symbol, (value, _) in sorted(self.screen.filters.doubted.items())
        ]
        return [*(note for one in self._indices for note in one.notes()), *doubts, *self.unit_notes()]

    def unit_notes(self) -> list[Note]:
        text = "{:,} tick(s) in a wrong unit were left out, so the values have its last accepted price or rate instead"
        counts = sorted(self.screen.filters.in_wrong_unit.items())
        return [Note(self._symbols.names[symbol], text.format(count)) for symbol, count in counts]

    def _open_mark(self) -> int:
        return -(-self.screen.now // MARK)


def _output(indices: Sequence[Dissemination], blocks: Iterable[Block], report: pl.DataFrame) -> Output:
    frames = {table.name: [table.empty()] for table in (INTRADAY_VALUES, SNAPSHOTS)}
    for block in blocks:
        for one in indices:
            for table, rows in one.rows(block):
                frames[table.name].append(rows)
    values, snapshots = (
        pl.concat(frames[table.name]).sort("time", "index_id", "kind", maintain_order=True)
        for table in (INTRADAY_VALUES, SNAPSHOTS)
    )
    return Output(values, snapshots, report)
