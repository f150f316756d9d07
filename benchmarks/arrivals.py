"""Delivers a simulated home's next day: `python -m benchmarks.arrivals HOME`."""

import shutil
import sys
from pathlib import Path


def deliver_next_day(home: Path) -> str:
    """Appends the first day in `arrivals/` to the home's files of prices and rates, and returns that day."""
    day = min((home / "arrivals").iterdir())
    for path in day.rglob("*.csv"):
        with (home / path.relative_to(day)).open("ab") as file:
            file.write(path.read_bytes())
    shutil.rmtree(day)
    return day.name


if __name__ == "__main__":
    print(deliver_next_day(Path(sys.argv[1])))
