"""What the rows share: the working folder, the homes, and measurements that are taken once."""

import os
import re
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measuring import Limits, MeasurementError, Sample, measure
from benchmarks.series import read_result
from benchmarks.table import Samples, largest_difference

STOXX = Path(sys.executable).with_name("stoxx")

MONTH, YEAR, TWENTY_YEARS = 21, 260, 5200


@dataclass(frozen=True)
class Size:
    stocks: int
    days: int
    indices: int = 1

    def __str__(self) -> str:
        indices = f", {self.indices} indices" if self.indices > 1 else ""
        return f"{self.stocks:,} stocks, {self.days:,} days{indices}"


@dataclass
class Lab:
    folder: Path
    repeats: int
    scale: float
    limits: Limits
    peers_python: Path
    differences: dict[str, float] = field(default_factory=dict)
    """For each peer that agreed, its largest distance from our levels."""
    _samples: dict[str, Samples] = field(default_factory=dict)
    _made: set[Path] = field(default_factory=set)

    def size(self, stocks: int, days: int, indices: int = 1) -> Size:
        scaled = (round(number * self.scale) for number in (stocks, days, indices))
        return Size(*map(max, scaled, (5, MONTH, 1)))

    def repeat(self, name: str, once: Callable[[], Sample], at_most: int | None = None) -> Samples:
        """A name is measured no more often than one row asks for, however many do."""
        samples = self._samples.setdefault(name, Samples())
        try:
            while not samples.failure and len(samples.taken) < min(self.repeats, at_most or self.repeats):
                samples.taken.append(sample := once())
                print(f"{name}: {sample.seconds:.3f} s, {sample.peak_bytes / 1e6:,.0f} MB", file=sys.stderr)
        except MeasurementError as error:
            print(f"{name}: {error}", file=sys.stderr)
            samples.failure = str(error).splitlines()[0]
        return samples

    def in_turns(self, *measurements: Callable[[int], Samples]) -> list[Samples]:
        """One run of each, again and again, so that a machine whose speed drifts treats all alike."""
        return [[take(turn) for take in measurements] for turn in range(1, self.repeats + 1)][-1]

    def task(self, name: str, folder: Path, *numbers: int) -> Sample:
        return measure([sys.executable, "-m", "benchmarks.tasks", name, folder, *map(int, numbers)], self.limits)

    def stoxx(self, *arguments: object, says: str = "") -> Sample:
        sample = measure([STOXX, *arguments], self.limits)
        if not re.search(says, sample.output):
            raise MeasurementError(f"the command did other work than was meant\n{sample.output[-2000:]}")
        return sample

    def series(self, engine: str, at_most: int | None = None, row: str = "api") -> Samples:
        """The one price series, by "ours" or a peer. A peer's time counts only if its levels agree."""
        folder, size = self.folder / "series", self.size(600, TWENTY_YEARS)

        def ours() -> Sample:
            if folder not in self._made:
                self.task("write_series", folder, size.stocks, size.days)
                self._made.add(folder)
            return replace(self.task("calculate_series", folder), seconds=read_result(folder / "ours.json")[0])

        def peer() -> Sample:
            if self.series("ours", 1).failure:
                raise MeasurementError("there are no levels of ours to compare with")
            sample = measure([self.peers_python, "-m", "benchmarks.peers", engine, folder], self.limits)
            seconds, levels = read_result(folder / f"{engine}.json")
            self.differences[engine] = largest_difference(read_result(folder / "ours.json")[1], levels)
            return replace(sample, seconds=seconds)

        return self.repeat(f"{row}, one series, {engine}", ours if engine == "ours" else peer, at_most)

    @contextmanager
    def new_home(self, size: Size) -> Iterator[Path]:
        """A home that has never run."""
        original = self.folder / f"original {size}"
        if original not in self._made:
            shutil.rmtree(original, ignore_errors=True)
            self.task("write_home", original, size.stocks, size.days, size.indices, False, 0)
            self._made.add(original)
        with TemporaryDirectory(dir=self.folder) as scratch:
            home = shutil.copytree(original, Path(scratch) / "home")
            os.sync()  # Else the run's first commit would wait for the copy to reach the disk.
            yield home

    def first_run(self, size: Size, at_most: int | None = None) -> Samples:
        def once() -> Sample:
            with self.new_home(size) as home:
                return self.stoxx("run", home, says="Calculated")

        return self.repeat(f"first run, {size}", once, at_most)

    def running_home(self, size: Size, *, one_price_file: bool = False) -> Path:
        """A home that is up to date, with one day still to arrive for each repeat."""
        home = self.folder / f"running {size}, {one_price_file}"
        if home not in self._made:
            shutil.rmtree(home, ignore_errors=True)
            self.task("write_home", home, size.stocks, size.days, size.indices, one_price_file, self.repeats)
            self.stoxx("run", home, says="Calculated")
            self._made.add(home)
        return home


def deliver_next_day(home: Path) -> str:
    """Appends a day's prices and rates to the home's files, and returns the day."""
    day = min((home / "arrivals").iterdir())
    for path in day.rglob("*.csv"):
        with (home / path.relative_to(day)).open("ab") as file:
            file.write(path.read_bytes())
    shutil.rmtree(day)
    return day.name
