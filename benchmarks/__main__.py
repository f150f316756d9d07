"""Measures each row against its target, prints a Markdown table, and exits with 1 on a miss."""

import argparse
import signal
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.lab import Lab
from benchmarks.measuring import GB, Limits
from benchmarks.rows import ROWS
from benchmarks.table import hardware, markdown
from benchmarks.versions import CHECKOUT, from_commit, from_source

RELEASE = "9ae0a01"
_QUICK_SCALE = 0.01


def main() -> int:
    options = _options()
    # Leave through the clean-up, which ends the measured process and removes the folder.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    with TemporaryDirectory(prefix="stoxx-bench-") as scratch:
        folder = Path(scratch)
        limits = Limits(options.time_limit, options.memory_limit * GB)
        ours, release = from_source(CHECKOUT, folder / "ours"), from_commit(RELEASE, folder / "release")
        peers = options.peers_python.absolute()
        lab = Lab(folder, ours, release, options.repeats, options.scale, limits, peers, options.release_timings)
        lines = [line for name, row in ROWS.items() if name in options.rows for line in row(lab)]
    print(f"{hardware()}. Times are medians, with the range in brackets.\n\n{markdown(lines)}\n")
    if lab.differences:
        distances = ", ".join(f"{series} {points:.4f}" for series, points in lab.differences.items())
        print(f"vectorbt's largest difference from our levels, in index points: {distances}.")
    if options.scale != 1:
        print(f"Sizes are scaled by {options.scale:g}. The targets are set for the full sizes.")
    missed = sum(line.is_missed for line in lines)
    print(f"Missed: {missed} of {len(lines)}." if missed else "Every target is met.")
    return int(missed > 0)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("--rows", nargs="+", choices=ROWS, default=list(ROWS), metavar="ROW", help=f"any of {', '.join(ROWS)}")
    add("--repeats", type=int, help="runs of each measurement (5)")
    add("--scale", type=float, help="multiplies the stocks, days and indices (1)")
    add("--quick", action="store_true", help=f"a smoke test: --scale {_QUICK_SCALE} --repeats 1")
    add("--release-timings", type=Path, metavar="FILE", help="keeps the release's timings, and reuses those it has")
    add("--time-limit", type=float, default=3600, metavar="SECONDS", help="for each process (3600)")
    add("--memory-limit", type=float, default=8, metavar="GB", help="for each process (8)")
    add("--peers-python", type=Path, default=CHECKOUT / ".venv-peers/bin/python", help="the peers' interpreter")
    options = parser.parse_args()
    if options.repeats is None:
        options.repeats = 1 if options.quick else 5
    if options.scale is None:
        options.scale = _QUICK_SCALE if options.quick else 1
    for name in ("repeats", "scale", "time_limit", "memory_limit"):
        if not getattr(options, name) > 0:
            parser.error(f"--{name.replace('_', '-')} must be above 0, not {getattr(options, name)}")
    if sys.platform != "linux":
        parser.error("the benchmark watches memory through /proc, so it needs Linux")
    return options


if __name__ == "__main__":
    sys.exit(main())
