"""How a call is timed and reported from inside its process. Both environments import this."""

import gc
import json
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

BASE_VALUE = 1000.0

T = TypeVar("T")


def timed(calculate: Callable[[], T]) -> tuple[float, T]:
    """The second call, so that neither imports nor compilation count."""
    calculate()
    gc.collect()
    started = time.perf_counter()
    result = calculate()
    return time.perf_counter() - started, result


def write_result(path: Path, seconds: float, levels: Mapping[str, float]) -> None:
    path.write_text(json.dumps({"seconds": seconds, "levels": levels}))


def read_result(path: Path) -> tuple[float, dict[str, float]]:
    result = json.loads(path.read_text())
    return result["seconds"], result["levels"]
