"""Records one side: `python -m benchmarks.comparison.recording HOMES OUTPUTS JOBS NAME...`.

Each process takes many homes in turn, since importing Dagster takes longer than calculating most of them.
"""

import shutil
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from benchmarks.comparison.life import live
from benchmarks.comparison.recorder import Recorder

_DAYS_EXPLAINED = 8


def record(source: Path, outputs: Path) -> None:
    """Calculates a copy of the home, and saves what the commands and the Python API give for it."""
    started = time.monotonic()
    shutil.rmtree(outputs, ignore_errors=True)
    with TemporaryDirectory(prefix="stoxx-compare-") as scratch:
        recorder = Recorder(shutil.copytree(source, Path(scratch) / "home"), outputs)
        if source.name.endswith("-life"):
            live(recorder)
        else:
            recorder.run()
            recorder.save_state()
        recorder.stage = "afterwards"
        recorder.stoxx("check", recorder.home)
        recorder.save_api()
        if (recorder.home / "published").exists():
            _event_days(recorder)
            _reviews(recorder)
    print(f"  {source.name}: {time.monotonic() - started:.1f} s", file=sys.stderr)


def _event_days(recorder: Recorder) -> None:
    """Explains days on which a divisor moves. The busiest day also gets its forecast and intraday values."""
    events = recorder.query("select index_id, date from divisor_changes group by all order by count(*) desc, 1, 2")
    if events.is_empty():
        return
    of_indices = events.partition_by("index_id")
    count = max(1, _DAYS_EXPLAINED // len(of_indices))
    chosen = pl.concat(rows.gather_every(max(1, rows.height // count)).head(count) for rows in of_indices)
    for number, (index_id, day) in enumerate(chosen.rows()):
        for layout in ("json", "text") if number % 4 == 0 else ("json",):
            label = f"{index_id} {day} {layout}"
            recorder.stoxx("explain", recorder.home, index_id, day, "--format", layout, label=label)

    index_id, day = events.row(0)
    _intraday(recorder, day)
    eve = recorder.query("select max(date) from index_levels where index_id = ? and date < ?", index_id, day).item()
    recorder.stoxx("publish", recorder.home, eve or day, day, "--index", index_id)
    for path in (path for one in {eve or day, day} for path in recorder.home.glob(f"published/*{one:%Y%m%d}*")):
        shutil.copyfile(path, recorder.path(f"published/{path.name}"))


def _intraday(recorder: Recorder, day: date) -> None:
    """Every second stock trades once, at its close, so the others stay at the prices that the open adjusts."""
    closes = recorder.query("select security_id, close as price from prices where date = ? order by 1", day)
    # Europe and the Americas are both open at this time.
    ticks = closes.gather_every(2).select(pl.lit(f"{day}T15:31:05").alias("time"), pl.all())
    heartbeat = pl.DataFrame({"time": [f"{day}T15:32:00"]})
    path = recorder.home.parent / "ticks.csv"
    pl.concat([ticks, heartbeat], how="diagonal").write_csv(path)
    recorder.stoxx("intraday", recorder.home, path, "--output", recorder.path("intraday"))


def _reviews(recorder: Recorder) -> None:
    """Previews each index's next review, and applies the buffer rule to one index's first and last lists."""
    for index in recorder.definitions():
        if "review" in index:
            recorder.stoxx("review", recorder.home, index["id"], "--format", "json", label=str(index["id"]))
    ranks = recorder.query("select * from selection_lists where rank is not null order by index_id, date, rank")
    if ranks.is_empty():
        return
    recorder.stoxx("review", recorder.home, ranks["index_id"][0], label="as text")
    lists = ranks.filter(index_id=ranks["index_id"][0]).partition_by("date")
    count = max(2, lists[-1].height // 2)
    members, latest = recorder.home.parent / "members.csv", recorder.home.parent / "ranks.csv"
    lists[0].head(count).select("security_id", "rank").write_csv(members)
    lists[-1].select("security_id", "rank").write_csv(latest)
    recorder.stoxx("select", latest, "--members", members, "--count", count, "--buffer", count - 1, count + 1)


if __name__ == "__main__":
    homes, folder, names = Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[4:]
    # A forked process would inherit Polars without its threads.
    with ProcessPoolExecutor(int(sys.argv[3]), get_context("spawn")) as pool:
        list(pool.map(record, [homes / name for name in names], [folder / name for name in names]))
