"""The benchmark's home and verdicts. Nothing here is timed."""

import sys
from pathlib import Path

import pytest

from benchmarks.direct import update_directly
from benchmarks.lab import deliver_next_day
from benchmarks.markets import LAST_DAY
from benchmarks.measuring import GB, Limits, MeasurementError, Sample, measure
from benchmarks.table import Line, Samples, Target, largest_difference
from benchmarks.tasks import write_home
from tests.homes import stored


def samples(*seconds: float, peak_bytes: int = GB) -> Samples:
    return Samples([Sample(each, peak_bytes) for each in seconds])


def test_the_generated_home_passes_every_check_and_has_six_series(tmp_path: Path) -> None:
    write_home(tmp_path, stocks=12, days=21, indices=1, one_price_file=False, days_to_come=1)
    assert deliver_next_day(tmp_path) == str(LAST_DAY)

    update_directly(tmp_path)

    levels = stored(tmp_path, "index_levels")
    assert (levels.height, levels["date"].max()) == (6 * 22, LAST_DAY)


@pytest.mark.parametrize(
    ("line", "verdict"),
    [
        (Line("", samples(1, 1, 99), "times faster", Target("at least", 15), "peer", samples(15)), "met"),
        (Line("", samples(1), "times faster", Target("at least", 15), "peer", samples(14.9)), "**missed**"),
        (Line("", samples(8), "times the time", Target("at most", 4), "peer", samples(2)), "met"),
        (Line("", samples(9), "times the time", Target("at most", 4), "peer", samples(2)), "**missed**"),
        (
            Line("", samples(1, peak_bytes=2 * GB), "times the memory", Target("at most", 1), "", samples(9)),
            "**missed**",
        ),
        (Line("", samples(1, peak_bytes=4 * GB), "GB", Target("under", 4)), "**missed**"),
        (Line("", samples(0.9), "s", Target("under", 1)), "met"),
        (Line("", samples(1), "times faster", None, "peer", samples(0.1)), ""),
        (Line("", Samples([Sample(0.1, 1)], "stopped"), "s", Target("under", 1)), "**missed**"),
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
