"""The rows of the benchmark, each with its targets. docs/performance.md has the method in words."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from benchmarks.arrivals import deliver_next_day
from benchmarks.lab import MONTH, YEAR, Lab, Size
from benchmarks.measuring import MeasurementError, Sample, measure
from benchmarks.series import read_result
from benchmarks.table import Line, Samples, Target, largest_difference
from benchmarks.versions import Version

# Measurements that take minutes are repeated no more often than this.
_FEW = 3
_A_FIFTH_SLOWER = 1.2


def series(lab: Lab) -> Iterator[Line]:
    yield from _against_vectorbt(lab, "all", "One price series in Python", times_faster=12)


def top_50(lab: Lab) -> Iterator[Line]:
    yield from _against_vectorbt(lab, "top", "A capped top 50 by rule in Python", times_faster=4)


def many_indices(lab: Lab) -> Iterator[Line]:
    size = lab.size(5000, 5 * YEAR, 150)
    yield _against_release(f"First `stoxx run`: {size}", _first_runs(lab, size, _FEW), 0.5)


def new_day(lab: Lab) -> Iterator[Line]:
    size = lab.size(5000, 5 * YEAR, 150)

    def once(version: Version) -> Sample:
        home = lab.running_home(version, size)
        return lab.stoxx(version, "run", home, says=f"Calculated .*{deliver_next_day(home)} in")

    yield _against_release(f"One new day: {size}", lab.side_by_side(f"new day, {size}", once), 0.4)


def large(lab: Lab) -> Iterator[Line]:
    size = lab.size(10_000, 20 * YEAR, 200)
    samples = _first_runs(lab, size, at_most=1)
    yield _against_release(f"First `stoxx run`: {size}", samples, 0.5)
    yield Line("The same, its memory", samples[0], "GB", Target("under", 4))


def scaling(lab: Lab) -> Iterator[Line]:
    def runs(size: Size) -> Samples:
        return lab.repeat(f"first run, {size}", partial(_first_run, lab, size, lab.ours), _FEW)

    bases = {
        "stocks": lab.size(300, 10 * YEAR),
        "days": lab.size(600, 2 * YEAR),
        "indices": lab.size(600, 5 * YEAR, 10),
    }
    for dimension, base in bases.items():
        ours = runs(replace(base, **{dimension: 10 * getattr(base, dimension)}))
        yield Line(f"Ten times the {dimension}", ours, "times the time", Target("at most", 12), str(base), runs(base))


def first_run(lab: Lab) -> Iterator[Line]:
    size = lab.size(600, 20 * YEAR)
    yield _against_release(f"First `stoxx run`: {size}", _first_runs(lab, size), _A_FIFTH_SLOWER)


def backfill(lab: Lab) -> Iterator[Line]:
    size = lab.size(600, YEAR)

    def once(version: Version) -> Sample:
        with lab.new_home(size) as home:
            # A run of the base date stores the inputs, and sets up the home's Dagster instance.
            lab.stoxx(version, "run", home, "--to", min(_days_in((home / "inputs/fx_rates.csv").read_text())))
            return replace(lab.task(version, "time_backfill", home), seconds=read_result(home / "backfill.json")[0])

    yield _against_release(f"A backfill's run: {size}", lab.side_by_side(f"backfill, {size}", once), _A_FIFTH_SLOWER)


def commands(lab: Lab) -> Iterator[Line]:
    size = lab.size(600, 20 * YEAR)

    def once(command: str, version: Version) -> Sample:
        if command == "--help":
            return lab.stoxx(version, command)
        home = lab.running_home(version, size)
        last_day = max(_days_in((home / "inputs/fx_rates.csv").read_text()))
        arguments = {"export": ["index_levels"], "explain": ["I000", last_day]}.get(command, [])
        return lab.stoxx(version, command, home, *arguments)

    for command in ("--help", "export", "status", "explain"):
        samples = lab.side_by_side(f"stoxx {command}, {size}", partial(once, command))
        yield _against_release(f"`stoxx {command}`", samples, _A_FIFTH_SLOWER)


def ticks(lab: Lab) -> Iterator[Line]:
    size, count = lab.size(600, MONTH), max(round(5_000_000 * lab.scale**2), 10_000)

    def once(version: Version) -> Sample:
        home = lab.running_home(version, size)
        if not (home / "ticks.csv").exists():
            lab.task(lab.ours, "write_ticks", home, count)
        says = rf"(?s)^(?=.*equals the stored close)(?=.*ticks: {count:,} used)"
        return lab.stoxx(version, "intraday", home, home / "ticks.csv", "--output", lab.folder / "intraday", says=says)

    work = f"`stoxx intraday`: {count:,} ticks, {size.stocks:,} stocks, six series"
    yield _against_release(work, lab.side_by_side(f"{count:,} ticks, {size}", once), _A_FIFTH_SLOWER)


def _against_vectorbt(lab: Lab, name: str, work: str, times_faster: float) -> Iterator[Line]:
    """The time of vectorbt counts only if its levels agree with ours."""
    size = lab.size(600, 20 * YEAR)
    label, levels = f"series {name}, {size}", dict[str, float]()

    def stoxx_assets(version: Version) -> Sample:
        folder = lab.made_once("series", lambda to: lab.task(lab.ours, "write_series", to, size.stocks, size.days))
        sample = lab.task(version, "time_series", folder, name)
        seconds, calculated = read_result(folder / f"{name}.json")
        levels.update(calculated if version is lab.ours else {})
        return replace(sample, seconds=seconds)

    def vectorbt() -> Sample:
        if not levels:
            raise MeasurementError("there are no levels of ours to compare with")
        sample = measure([lab.peers_python, "-m", "benchmarks.peers", lab.folder / "series", name], lab.limits)
        seconds, theirs = read_result(lab.folder / "series/vectorbt.json")
        lab.differences[name] = largest_difference(levels, theirs)
        return replace(sample, seconds=seconds)

    for turn in range(1, lab.repeats + 1):
        lab.repeat(label, partial(stoxx_assets, lab.ours), turn)
        peer = lab.repeat(f"{label}, vectorbt", vectorbt, turn)
    ours, release = lab.side_by_side(label, stoxx_assets)
    yield Line(f"{work}: {size}", ours, "times faster", Target("at least", times_faster), "vectorbt", peer)
    yield Line("The same", ours, "times the time", None, "the release", release)


def _against_release(work: str, samples: tuple[Samples, Samples], at_most: float) -> Line:
    return Line(work, samples[0], "times the time", Target("at most", at_most), "the release", samples[1])


def _first_runs(lab: Lab, size: Size, at_most: int = 0) -> tuple[Samples, Samples]:
    return lab.side_by_side(f"first run, {size}", partial(_first_run, lab, size), at_most)


def _first_run(lab: Lab, size: Size, version: Version) -> Sample:
    with lab.new_home(size) as home:
        return lab.stoxx(version, "run", home, says="Calculated")


def _days_in(text: str) -> list[str]:
    return re.findall(r"\d{4}-\d\d-\d\d", text)


ROWS: dict[str, Callable[[Lab], Iterator[Line]]] = {
    row.__name__.replace("_", "-"): row
    for row in (series, top_50, many_indices, new_day, large, scaling, first_run, backfill, commands, ticks)
}
