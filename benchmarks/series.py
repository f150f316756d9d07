"""How a call is timed and reported from inside its process. Both environments import this."""

import gc
import json
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

BASE_VALUE = 1000.0
_SECONDS_TIMED = 1.0

T = TypeVar("T")


def timed(calculate: Callable[[], T]) -> tuple[float, T]:
    """The mean time of the calls that follow a first one, in which imports and compilation are done.

    They go on for a second, so that a quick engine meets as much of the machine's unevenness as a slow one.
    """
    calculate()
    seconds: list[float] = []
    while sum(seconds) < _SECONDS_TIMED:
        gc.collect()
        started = time.perf_counter()
        result = calculate()
        seconds.append(time.perf_counter() - started)
    return sum(seconds) / len(seconds), result


def write_result(path: Path, seconds: float, levels: Mapping[str, float]) -> None:
    path.write_text(json.dumps({"seconds": seconds, "levels": levels}))


def read_result(path: Path) -> tuple[float, dict[str, float]]:
    result = json.loads(path.read_text())
    return result["seconds"], result["levels"]
