"""The rows of the benchmark, each with its targets. docs/performance.md has the method in words."""

import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from benchmarks.cluster import cluster
from benchmarks.intraday import intraday
from benchmarks.lab import MONTH, STOXX, TWENTY_YEARS, YEAR, Lab, Size, deliver_next_day
from benchmarks.measuring import MeasurementError, Sample, measure
from benchmarks.series import read_result
from benchmarks.table import Line, Samples, Target

BEACON = "py-beacon-kit"

# Measurements that take minutes are repeated no more often than this.
_FEW = 3


def api(lab: Lab) -> Iterator[Line]:
    work = f"One price series in Python: {lab.size(600, TWENTY_YEARS)}"
    targets = {"vectorbt": Target("at least", 15), BEACON: Target("at least", 60), "bt": None}
    ours, *peers = lab.in_turns(*(partial(lab.series, engine) for engine in ("ours", *targets)))
    for (peer, target), theirs in zip(targets.items(), peers, strict=True):
        yield Line(work, ours, "times faster", target, peer, theirs)


def first_run(lab: Lab) -> Iterator[Line]:
    size = lab.size(600, TWENTY_YEARS)

    def without_dagster() -> Sample:
        with lab.new_home(size) as home:
            return measure([sys.executable, "-m", "benchmarks.run_directly", home], lab.limits)

    ours, theirs, direct = lab.in_turns(
        partial(lab.first_run, size),
        partial(lab.series, BEACON, row="first-run"),
        partial(lab.repeat, "first run without Dagster", without_dagster),
    )
    peer = f"{BEACON}, one series", theirs
    yield Line(f"First `stoxx run`: {size}", ours, "times the time", Target("at most", 4), *peer)
    yield Line("The same without Dagster", direct, "times the time", Target("at most", 1.5), *peer)


def backfill(lab: Lab) -> Iterator[Line]:
    size = lab.size(600, YEAR)

    def once(on_stock_storage: bool) -> Sample:
        with lab.new_home(size) as home:
            return replace(lab.task("backfill", home, on_stock_storage), seconds=read_result(home / "backfill.json")[0])

    ours = lab.repeat("backfill", partial(once, False))
    stock = lab.repeat("backfill on stock storage", partial(once, True), _FEW)
    yield Line(f"A backfill's run: {size}", ours, "times faster", Target("at least", 10), "stock SQLite", stock)


def daily(lab: Lab) -> Iterator[Line]:
    old, young = lab.size(600, TWENTY_YEARS), lab.size(600, MONTH)

    def new_day(size: Size, one_price_file: bool = False) -> Samples:
        def once() -> Sample:
            home = lab.running_home(size, one_price_file=one_price_file)
            return lab.stoxx("run", home, says=f"Calculated .*{deliver_next_day(home)} in")

        return lab.repeat(f"new day, {size}{', one price file' * one_price_file}", once)

    def idle(size: Size) -> Samples:
        return lab.repeat(f"nothing to do, {size}", lambda: lab.stoxx("run", lab.running_home(size), says="up to date"))

    target, other = Target("at most", 1.5), "a one-month home"
    yield Line(f"One new day: {old}", new_day(old), "times the time", target, other, new_day(young))
    yield Line(
        "The same with all prices in one file", new_day(old, True), "times the time", None, other, new_day(young)
    )
    yield Line(f"Nothing to do: {old}", idle(old), "times the time", target, other, idle(young))


def large(lab: Lab) -> Iterator[Line]:
    size = lab.size(10_000, TWENTY_YEARS, 200)
    samples = lab.first_run(size, at_most=1)
    yield Line(f"First `stoxx run`: {size}", samples, "GB", Target("under", 4))
    yield Line("The same, in about five minutes", samples, "s", Target("at most", 330))


def scaling(lab: Lab) -> Iterator[Line]:
    bases = {
        "stocks": lab.size(300, TWENTY_YEARS // 2),
        "days": lab.size(600, TWENTY_YEARS // 10),
        "indices": lab.size(600, TWENTY_YEARS // 4, 5),
    }
    for dimension, base in bases.items():
        tenfold = replace(base, **{dimension: 10 * getattr(base, dimension)})
        other, ours = (str(base), lab.first_run(base, _FEW)), lab.first_run(tenfold, _FEW)
        yield Line(f"Ten times the {dimension}", ours, "times the time", Target("at most", 12), *other)
        if dimension == "days":
            yield Line("The same, with flat memory", ours, "times the memory", Target("at most", 1.25), *other)


def commands(lab: Lab) -> Iterator[Line]:
    size = lab.size(600, TWENTY_YEARS)

    def once(command: str) -> Sample:
        arguments: list[object] = [command]
        if command != "--help":
            home = lab.running_home(size)
            last_day = max(re.findall(r"\d{4}-\d\d-\d\d", (home / "inputs/fx_rates.csv").read_text()))
            arguments += [home, *{"export": ["index_levels"], "explain": ["I000", last_day]}.get(command, [])]
        imports = measure([sys.executable, "-X", "importtime", STOXX, *arguments], lab.limits).output
        if re.search(r"^import time:.*\| +dagster$", imports, re.MULTILINE):
            raise MeasurementError("imports Dagster")
        return lab.stoxx(*arguments)

    for command in ("--help", "export", "status", "explain"):
        samples = lab.repeat(f"stoxx {command}", partial(once, command))
        yield Line(f"`stoxx {command}`, without importing Dagster", samples, "s", Target("under", 1))


ROWS: dict[str, Callable[[Lab], Iterator[Line]]] = {
    row.__name__.replace("_", "-"): row
    for row in (api, first_run, backfill, daily, large, scaling, commands, intraday, cluster)
}
