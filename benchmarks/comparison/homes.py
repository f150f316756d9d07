"""The homes that both sides calculate: `python -m benchmarks.comparison.homes FOLDER NAME...` writes them."""

import os
import shutil
import sys
from collections.abc import Callable
from contextlib import chdir
from datetime import date
from functools import partial
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.markets import SimulatedMarket
from benchmarks.ticks import write_ticks
from benchmarks.versions import CHECKOUT

_CASES = CHECKOUT / "tests/data"


def built_in_homes() -> dict[str, Callable[[Path], None]]:
    """Returns a writer for each name, the slowest homes first. A name that ends in `-life` is changed and rerun."""
    cases = sorted(path.parent for path in _CASES.rglob("indices"))
    return {
        "demo": _write_demo,
        "benchmark-life": _write_benchmark,
        "reviews-life": partial(_write_reviews, seed=1),
        "random-0-life": partial(_write_random, seed=0),
        "random-1-life": partial(_write_random, seed=1),
        "reviews": partial(_write_reviews, seed=2),
        **{f"random-{seed}": partial(_write_random, seed=seed) for seed in range(2, 8)},
        **{"-".join(case.relative_to(_CASES).parts): partial(copy_inputs, case) for case in cases},
    }


def input_files(home: Path) -> list[Path]:
    """Returns the files that a user puts into a home, without those that a run writes."""
    patterns = ("indices/*", "inputs/**/*", "ticks/*", "stoxx.toml", "decisions.csv")
    return sorted(path for pattern in patterns for path in home.glob(pattern) if path.is_file())


def copy_inputs(source: Path, target: Path) -> None:
    """Makes a writable home that has never run."""
    for path in input_files(source):
        copy = target / path.relative_to(source)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)


def _write_demo(root: Path) -> None:
    """Loading the definitions without a home writes the demo, and unlike `stoxx demo` does not calculate it."""
    from stoxx_assets.definitions import defs

    os.environ.pop("STOXX_HOME", None)
    with TemporaryDirectory() as scratch, chdir(scratch):
        defs()
        copy_inputs(Path("stoxx-demo"), root)


def _write_benchmark(root: Path) -> None:
    """The history crosses a year's end, where a run carries its state from one pass to the next."""
    SimulatedMarket(stocks=60, days=300, indices=10).write_home(root)
    for number in range(2, 9):
        (root / f"indices/i{number:03}.toml").unlink()
    members = root / "inputs/compositions.csv"
    lines = members.read_text().splitlines(keepends=True)
    members.write_text("".join(line for line in lines if line.startswith(("index_id", "I000", "I001"))))
    (root / "ticks").mkdir()
    write_ticks(root, 5000)
    (root / "ticks.csv").rename(root / "ticks/day.csv")


def _write_random(root: Path, seed: int) -> None:
    import_module("tests.plain.random_homes").write_random_home(root, seed, corrections=seed % 4 < 3)


def _write_reviews(root: Path, seed: int) -> None:
    """Five indices have rules, and an even seed adds a suspension and an index on a second calendar."""
    markets = import_module("tests.review_markets")
    indices, tables = markets.FAMILY, markets.with_events(markets.random_market(seed))
    if seed % 2 == 0:
        indices = [*indices, {**markets.index("US", count=5, buffer=[4, 7], cap=0.3), "calendar": "americas"}]
        tables = markets.suspended(tables, "S06", date(2024, 4, 15), date(2024, 5, 21))
    markets.write_home(root, indices, tables)


if __name__ == "__main__":
    for name in sys.argv[2:]:
        # A home appears whole or not at all, since later comparisons reuse it.
        draft = Path(sys.argv[1]) / f".{name}"
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(parents=True)
        built_in_homes()[name](draft)
        draft.rename(draft.with_name(name))
