"""The command that calculates a day's values from ticks."""

import os
import sys
from collections import Counter
from collections.abc import Iterator
from datetime import date
from itertools import chain
from pathlib import Path
from queue import Queue
from threading import Thread
from typing import TYPE_CHECKING, Annotated

import typer

from stoxx_assets.cli.console import say, warn
from stoxx_assets.cli.file_options import ColumnsOption, DateOrderOption, DecimalOption, pairs, text_option
from stoxx_assets.cli.options import HomeArgument, date_option
from stoxx_assets.cli.outputs import refuse_own_files
from stoxx_assets.errors import Problem, StoxxError, UsageError
from stoxx_assets.home import Home

if TYPE_CHECKING:
    from stoxx_assets.intraday.replay import Output
    from stoxx_assets.readers.ticks import Ticks

_CHUNK_BYTES, _CHUNKS_AT_ONCE = 2**16, 64
_LISTED_PER_FINDING = 3


def intraday(
    root: HomeArgument,
    paths: Annotated[list[Path], typer.Argument(metavar="FILE...", help="A day's ticks, or - for standard input.")],
    indices: Annotated[list[str] | None, text_option("--index", "ID", "Only this index. May be repeated.")] = None,
    day: Annotated[date | None, date_option("--date", "By default the ticks' own day.")] = None,
    folder: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FOLDER", help="Also write values, snapshots and the tick report."),
    ] = None,
    sort: Annotated[bool, typer.Option("--sort", help="Put files in the order of time: no tick is late.")] = False,
    whole_day: Annotated[bool, typer.Option("--whole-day", help="Go on to the close if the ticks end early.")] = False,
    timezone: Annotated[
        str | None, text_option("--timezone", "ZONE", "Of times without offset; Europe/Berlin.")
    ] = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    columns: ColumnsOption = None,
) -> None:
    """Print a level every 15 seconds, the open quotation and the settlement value, from a day's ticks."""
    from stoxx_assets.intraday.replay import Output
    from stoxx_assets.publishing.intraday.tick_replay import DayReplay, day_of
    from stoxx_assets.publishing.intraday.writing import tick_format
    from stoxx_assets.readers.formats import FileFormat
    from stoxx_assets.readers.ticks import read_ticks, stream_ticks
    from stoxx_assets.reports.intraday import write_day

    home = Home.existing(root)
    given = {"timezone": timezone, "date_order": date_order, "decimal": decimal, "columns": pairs("--column", columns)}

    def format_of(path: Path) -> FileFormat:
        name = Path(os.path.relpath(path, home.root)).as_posix()
        return tick_format(home, name, **{key: value for key, value in given.items() if value})

    if folder:
        refuse_own_files(home, folder)
        folder.mkdir(parents=True, exist_ok=True)
    if Path("-") in paths:
        if sort or len(paths) > 1:
            raise UsageError("A stream cannot be sorted, or merged with files.")
        batches = stream_ticks(_chunks(), warn, format_of(paths[0]))
        first = [] if day else _up_to_first_tick(batches)
        replay = DayReplay(home, day or day_of(first[-1].rows.head(1)), indices or ())
        outputs: Iterator[Output] = map(replay.feed, chain(first, batches))
    else:
        files = [read_ticks(path, str(path), warn, format_of(path)) for path in paths]
        replay = DayReplay(home, day or day_of(max((file.rows for file in files), key=len)), indices or ())
        outputs = replay.feed_files(files, sort=sort)

    printer, kept = _Printer(), []
    for output in outputs:
        printer.show(output)
        kept += [output] if folder and any(rows.height for rows in output) else []
    printer.show(last := replay.finish(is_whole_day=whole_day))
    notes = replay.notes()
    for note in notes:
        (warn if note.is_warning else say)(f"{note.subject}: {note.text}")
    if folder:
        write_day(folder, Output.joined([*kept, last]), notes)
    elif max(replay.findings.values(), default=0) > _LISTED_PER_FINDING:
        say("With --output FOLDER, tick_report.csv lists every such tick with its row and cause.")
    if not printer.has_levels:
        raise StoxxError(f"The ticks give no level on {replay.start.clock.day}.")


def _chunks() -> Iterator[bytes]:
    """All that has arrived, without waiting for more. A pipe holds little, so a thread empties it meanwhile."""
    arrived: Queue[bytes | OSError] = Queue(_CHUNKS_AT_ONCE)

    def receive() -> None:
        try:
            for chunk in iter(lambda: os.read(sys.stdin.fileno(), _CHUNK_BYTES), b""):
                arrived.put(chunk)
            arrived.put(b"")
        except OSError as error:
            arrived.put(error)

    Thread(target=receive, daemon=True).start()
    while True:
        chunks = [arrived.get()]
        chunks += [arrived.get() for _ in range(arrived.qsize())]
        yield b"".join(chunk for chunk in chunks if isinstance(chunk, bytes))
        if isinstance(last := chunks[-1], OSError):
            raise last
        if not last:
            return


def _up_to_first_tick(batches: Iterator["Ticks"]) -> list["Ticks"]:
    read = []
    for ticks in batches:
        read.append(ticks)
        if ticks.rows.height:
            return read
    faults = (Problem(*row) for ticks in read for row in ticks.unreadable["source_file", "source_row", "cause"].rows())
    raise StoxxError(f"Standard input holds no readable tick. {next(faults, '')}".strip())


class _Printer:
    def __init__(self) -> None:
        self.has_levels = self._has_header = False
        self._listed: Counter[str] = Counter()

    def show(self, output: "Output") -> None:
        from stoxx_assets.reports.intraday import values_text
        from stoxx_assets.tables.intraday import LEVEL

        if output.values.height:
            sys.stdout.write(values_text(output.values, with_header=not self._has_header))
            sys.stdout.flush()
            self._has_header, self.has_levels = True, self.has_levels or LEVEL in output.values["kind"]
        if output.report.height:
            some = output.report.group_by("finding").head(_LISTED_PER_FINDING).sort("source_file", "source_row")
            for row in some.iter_rows(named=True):
                self._listed[row["finding"]] += 1
                if self._listed[row["finding"]] <= _LISTED_PER_FINDING:
                    tick = " ".join(str(row[name]) for name in ("symbol", "value") if row[name] is not None)
                    cause = f"{tick} {row['cause']}{'' if row['used'] else '; left out'}".strip()
                    warn(str(Problem(row["source_file"], row["source_row"], cause)))
