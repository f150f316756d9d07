"""Measurements against their targets, and the Markdown table of them."""

import operator
import os
import platform
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import Literal

from benchmarks.measuring import GB, MeasurementError, Sample

# Our levels are rounded to two decimals, and our divisor to a whole number.
_ROUNDING, _RELATIVE_TOLERANCE = 0.005, 1e-7

_RELATIONS = {"at least": operator.ge, "at most": operator.le, "under": operator.lt}
_HEADINGS = ("work", "ours", "peak", "compared with", "its time", "its peak", "result", "target", "verdict")


@dataclass
class Samples:
    """The repeats of one measurement. One failure voids them all."""

    taken: list[Sample] = field(default_factory=list)
    failure: str = ""

    @property
    def seconds(self) -> float:
        return median(sample.seconds for sample in self.taken)

    @property
    def peak_bytes(self) -> int:
        return max(sample.peak_bytes for sample in self.taken)

    def cells(self) -> tuple[str, str]:
        if self.failure or not self.taken:
            return "", ""
        times = [sample.seconds for sample in self.taken]
        spread = f"{_figure(min(times))} to {_figure(max(times))}, {len(times)} runs" if times[1:] else "1 run"
        return f"{_figure(self.seconds)} s ({spread})", f"{self.peak_bytes / 1e6:,.0f} MB"


@dataclass(frozen=True)
class Target:
    relation: Literal["at least", "at most", "under"]
    bound: float


@dataclass(frozen=True)
class Line:
    work: str
    ours: Samples
    unit: Literal["times faster", "times the time", "GB"]
    target: Target | None
    other_name: str = ""
    other: Samples = field(default_factory=Samples)

    @property
    def failure(self) -> str:
        return self.ours.failure or (self.other.failure and f"{self.other_name}: {self.other.failure}")

    @property
    def value(self) -> float:
        match self.unit:
            case "times faster":
                return self.other.seconds / self.ours.seconds
            case "times the time":
                return self.ours.seconds / self.other.seconds
            case "GB":
                return self.ours.peak_bytes / GB

    @property
    def is_missed(self) -> bool:
        if self.failure:
            return True
        return self.target is not None and not _RELATIONS[self.target.relation](self.value, self.target.bound)

    def __str__(self) -> str:
        result = self.failure or f"{_figure(self.value)} {self.unit}"
        target = f"{self.target.relation} {self.target.bound:g}" if self.target else "none"
        verdict = "**missed**" if self.is_missed else "met" if self.target else ""
        return _row((self.work, *self.ours.cells(), self.other_name, *self.other.cells(), result, target, verdict))


def markdown(lines: Sequence[Line]) -> str:
    return "\n".join([_row(_HEADINGS), "|---" * len(_HEADINGS) + "|", *map(str, lines)])


def largest_difference(ours: Mapping[str, float], theirs: Mapping[str, float]) -> float:
    """In index points. Raises unless both have the same days and differ only by our rounding."""
    if not ours or ours.keys() != theirs.keys():
        raise MeasurementError(f"levels disagree: {len(ours.keys() ^ theirs.keys())} days are on one side only")
    for day, level in ours.items():
        if not abs(level - theirs[day]) <= _ROUNDING + _RELATIVE_TOLERANCE * level:
            raise MeasurementError(f"levels disagree: {theirs[day]} against our {level} on {day}")
    return max(abs(level - theirs[day]) for day, level in ours.items())


def hardware() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return (
        f"{model[1] if model else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
        f"{memory / GB:.0f} GB of memory, {platform.system()}, Python {platform.python_version()}"
    )


def _row(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"
