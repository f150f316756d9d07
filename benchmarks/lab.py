"""What the rows share: the two versions, the simulated homes, and the measurements taken so far."""

import json
import os
import re
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measuring import Limits, MeasurementError, Sample, measure
from benchmarks.table import Samples
from benchmarks.versions import PYTHON, Version

STOXX = Path(sys.executable).with_name("stoxx")

MONTH, YEAR = 21, 260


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
    ours: Version
    release: Version
    repeats: int
    scale: float
    limits: Limits
    peers_python: Path
    release_timings: Path | None = None
    """This file keeps the release's measurements from one benchmark to the next."""
    differences: dict[str, float] = field(default_factory=dict)
    """These are vectorbt's largest distances from our levels, by series."""
    _samples: dict[str, Samples] = field(default_factory=dict)
    _made: set[Path] = field(default_factory=set)

    def size(self, stocks: int, days: int, indices: int = 1) -> Size:
        """Returns the size at this benchmark's scale."""
        scaled = (round(number * self.scale) for number in (stocks, days, indices))
        return Size(*map(max, scaled, (20, MONTH, 1)))

    def repeat(self, name: str, once: Callable[[], Sample], times: int) -> Samples:
        """Measures until the name has that many samples, or the number of repeats. Rows share samples by name."""
        samples = self._samples.setdefault(name, Samples())
        try:
            while not samples.failure and len(samples.taken) < min(self.repeats, times):
                samples.taken.append(sample := once())
                print(f"{name}: {sample.seconds:.3f} s, {sample.peak_bytes / 1e6:,.0f} MB", file=sys.stderr)
        except MeasurementError as error:
            print(f"{name}: {error}", file=sys.stderr)
            samples.failure = str(error).splitlines()[0]
        return samples

    def side_by_side(self, name: str, once: Callable[[Version], Sample], at_most: int = 0) -> tuple[Samples, Samples]:
        """Returns our samples and the release's. They take turns, so that a drift in the machine's speed hits both."""
        path = self.release_timings
        saved = json.loads(path.read_text()) if path and path.exists() else {}
        release = Samples([Sample(*figures) for figures in saved.get(name, [])])
        for turn in range(1, (at_most or self.repeats) + 1):
            ours = self.repeat(name, lambda: once(self.ours), turn)
            if name not in saved:
                release = self.repeat(f"{name}, the release", lambda: once(self.release), turn)
        if path and not release.failure:
            saved[name] = [(sample.seconds, sample.peak_bytes) for sample in release.taken]
            path.write_text(json.dumps(saved, indent=1))
        return ours, release

    def task(self, version: Version, name: str, *arguments: object) -> Sample:
        """Measures a function of `benchmarks.tasks` in a process of its own."""
        return measure([*PYTHON, "-m", "benchmarks.tasks", name, *arguments], self.limits, version.environment)

    def stoxx(self, version: Version, *arguments: object, says: str = "") -> Sample:
        """Measures a command, whose output must match the pattern `says`."""
        sample = measure([*PYTHON, STOXX, *arguments], self.limits, version.environment)
        if not re.search(says, sample.output):
            raise MeasurementError(f"the command did other work than was meant\n{sample.output[-2000:]}")
        return sample

    def made_once(self, name: str, make: Callable[[Path], object]) -> Path:
        """Returns a folder that `make` fills on first use."""
        path = self.folder / name
        if path not in self._made:
            shutil.rmtree(path, ignore_errors=True)
            make(path)
            self._made.add(path)
        return path

    @contextmanager
    def new_home(self, size: Size) -> Iterator[Path]:
        """Lends a home that has never run."""
        with TemporaryDirectory(dir=self.folder) as scratch:
            home = shutil.copytree(self._original(size, 0), Path(scratch) / "home")
            os.sync()  # Else the run's first commit would wait for the copy to reach the disk.
            yield home

    def running_home(self, version: Version, size: Size) -> Path:
        """Returns a home that the version has brought up to date, with one day still to arrive for each repeat."""

        def make(home: Path) -> None:
            shutil.copytree(self._original(size, self.repeats), home)
            self.stoxx(version, "run", home, says="Calculated")

        return self.made_once(f"{version.folder.name}, {size}", make)

    def _original(self, size: Size, days_to_come: int) -> Path:
        numbers = size.stocks, size.days, size.indices, days_to_come
        return self.made_once(f"{size}, {days_to_come}", lambda to: self.task(self.ours, "write_home", to, *numbers))
