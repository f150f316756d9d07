"""The benchmark's homes and verdicts, and what the comparison of two versions notices. Nothing here is timed."""

import math
import sys
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

import polars as pl
import pytest
import xlsxwriter

from benchmarks.arrivals import deliver_next_day
from benchmarks.comparison.differences import differences
from benchmarks.comparison.recorder import Recorder
from benchmarks.lab import Lab
from benchmarks.markets import LAST_DAY, SimulatedMarket
from benchmarks.measuring import GB, Limits, MeasurementError, Sample, measure
from benchmarks.table import Line, Samples, Target, largest_difference
from benchmarks.tasks import write_home
from benchmarks.versions import CHECKOUT, PYTHON, Version, from_source


def samples(*seconds: float, peak_bytes: int = GB) -> Samples:
    return Samples([Sample(each, peak_bytes) for each in seconds])


def test_the_generated_home_runs_unblocked_and_a_tenth_of_its_indices_have_rules(tmp_path: Path) -> None:
    recorder = Recorder(tmp_path / "home", tmp_path / "outputs")
    write_home(recorder.home, stocks=60, days=15, indices=20, days_to_come=1)
    assert deliver_next_day(recorder.home) == str(LAST_DAY)

    assert recorder.stoxx("run", recorder.home) == 0

    assert recorder.query("select count(*), max(date) from index_levels").row(0) == (20 * 6 * 16, LAST_DAY)
    assert set(recorder.query("from review_compositions")["index_id"]) == {"I009", "I019"}


def test_the_ordinary_table_has_gaps_long_ids_and_quarterly_shares() -> None:
    tables = SimulatedMarket(stocks=100, days=260).ordinary_tables()
    ids = tables["prices"]["security_id"]
    assert len(ids) == pytest.approx(0.98 * 100 * 260, rel=0.005)
    assert ids.is_sorted() and (ids.str.len_bytes() > 12).all()
    assert tables["shares"]["effective_date"].n_unique() == 5


def test_the_releases_timings_are_taken_once(tmp_path: Path) -> None:
    ours, release, measured = Version(Path("ours")), Version(Path("release")), []

    def once(version: Version) -> Sample:
        measured.append(version)
        return Sample(len(measured), GB)

    for _ in range(2):
        lab = Lab(tmp_path, ours, release, 2, 1, Limits(1, GB), Path(), tmp_path / "timings.json")
        assert lab.side_by_side("work", once)[1] == samples(2, 4)
    assert measured == [ours, release, ours, release, ours, ours]


@pytest.mark.skipif(sys.platform != "linux", reason="the benchmark needs Linux")
def test_a_version_imports_its_own_copy(tmp_path: Path) -> None:
    version = from_source(CHECKOUT, tmp_path / "copy")
    command = [*PYTHON, "-c", "import stoxx_assets.sql; print(stoxx_assets.sql.__file__)"]
    assert measure(command, Limits(60, GB), version.environment).output.startswith(str(version.folder))


@pytest.mark.parametrize(
    ("line", "verdict"),
    [
        (Line("", samples(1, 1, 99), "times faster", Target("at least", 15), "peer", samples(15)), "met"),
        (Line("", samples(1), "times faster", Target("at least", 15), "peer", samples(14.9)), "**missed**"),
        (Line("", samples(8), "times the time", Target("at most", 4), "peer", samples(2)), "met"),
        (Line("", samples(9), "times the time", Target("at most", 4), "peer", samples(2)), "**missed**"),
        (Line("", samples(1, peak_bytes=4 * GB), "GB", Target("under", 4)), "**missed**"),
        (Line("", samples(1), "times faster", None, "peer", samples(0.1)), ""),
        (Line("", Samples([Sample(0.1, 1)], "stopped"), "GB", Target("under", 1)), "**missed**"),
        (Line("", samples(1), "times faster", None, "peer", Samples(failure="levels disagree")), "**missed**"),
    ],
)
def test_verdicts(line: Line, verdict: str) -> None:
    assert line.is_missed == (verdict == "**missed**")
    assert str(line).endswith(f"| {verdict} |")


@pytest.mark.parametrize("theirs", [{"mon": 1000.01}, {"mon": float("nan")}, {"tue": 1000.0}, {}])
def test_a_peer_may_differ_by_our_rounding_only(theirs: dict[str, float]) -> None:
    assert largest_difference({"mon": 1000.0}, {"mon": 1000.004}) == pytest.approx(0.004)
    with pytest.raises(MeasurementError, match="levels disagree"):
        largest_difference({"mon": 1000.0}, theirs)


@pytest.mark.skipif(sys.platform != "linux", reason="the benchmark needs Linux")
@pytest.mark.parametrize(
    ("code", "limits", "cause"),
    [
        ("import time; time.sleep(60)", Limits(0.1, GB), "time limit"),
        ("import time; time.sleep(60)", Limits(30, 1000), "memory limit"),
        ("raise SystemExit(3)", Limits(30, GB), "exit status 3"),
    ],
)
def test_a_process_that_fails_or_passes_a_limit_gives_no_figure(code: str, limits: Limits, cause: str) -> None:
    with pytest.raises(MeasurementError, match=cause):
        measure([sys.executable, "-c", code], limits)


def compared(folder: Path, name: str, write: Callable[[Path, int], object]) -> str:
    """Writes a file of the name for side 0 and for side 1, and returns what the comparison says of it."""
    for side in (0, 1):
        (folder / str(side)).mkdir()
        write(folder / str(side) / name, side)
    return differences(folder / "0", folder / "1").get(name, "")


@pytest.mark.parametrize("values", [(1000.0, math.nextafter(1000, 2000)), (0.0, -0.0), (0.0, None), (math.nan, None)])
def test_the_comparison_notices_one_bit(tmp_path: Path, values: tuple[float, float | None]) -> None:
    said = compared(tmp_path, "t.arrow", lambda path, side: pl.DataFrame({"x": [1.0, values[side]]}).write_ipc(path))
    assert said.splitlines()[1:] == [f"base only: {values[0]}", f"tree only: {values[1]}"]


def test_the_comparison_tells_an_encoding_from_a_value(tmp_path: Path) -> None:
    rows = pl.DataFrame({"x": [1.0, math.nan]})
    said = compared(tmp_path, "t.parquet", lambda path, side: rows.write_parquet(path, statistics=bool(side)))
    assert said.startswith("only the encoding differs")


def test_the_comparison_shows_the_line_that_differs(tmp_path: Path) -> None:
    assert "tree, line 2: '1'" in compared(tmp_path, "t.csv", lambda path, side: path.write_text(f"x\n{side}"))


def test_the_comparison_notices_a_missing_file(tmp_path: Path) -> None:
    assert compared(tmp_path, "t.csv", lambda path, side: side or path.touch()) == "only the base has it"


@pytest.mark.parametrize("step", [0, 1])
def test_workbooks_may_differ_in_their_time_only(tmp_path: Path, step: int) -> None:
    def write(path: Path, side: int) -> None:
        with xlsxwriter.Workbook(path) as workbook:
            workbook.set_properties({"created": datetime(2025, 1, 1 + side, tzinfo=UTC)})
            workbook.add_worksheet().write(0, 0, side * step)

    assert bool(compared(tmp_path, "t.xlsx", write)) == bool(step)
