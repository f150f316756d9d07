"""Runs a commit and the working tree on the same homes, prints what differs, and exits with 1 if anything does."""

import argparse
import hashlib
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from fnmatch import fnmatch
from pathlib import Path

from benchmarks.comparison.differences import differences
from benchmarks.comparison.homes import built_in_homes, copy_inputs, input_files
from benchmarks.versions import CHECKOUT, PYTHON, Version, from_commit, from_source, git


def main() -> int:
    options = _options()
    folder = options.folder.absolute()
    commit = git("rev-parse", "--verify", f"{options.base}^{{commit}}").decode().strip()
    given = {f"given-{path.name}": path for path in options.paths if (path / "indices").is_dir()}
    names = _chosen([*given, *built_in_homes()], options.homes)
    homes, base_outputs, our_outputs = folder / "homes", folder / "outputs" / commit[:10], folder / "outputs/tree"

    base, ours = from_commit(commit, folder / "code/base"), from_source(CHECKOUT, folder / "code/tree")
    _provide_homes(names, given, homes, base)
    stamps = {base_outputs / f"{name}.stamp": _stamp(homes / name) for name in names}
    outdated = {path: stamp for path, stamp in stamps.items() if not path.exists() or path.read_text() != stamp}
    print(f"{commit[:10]}: {len(outdated)} of {len(names)} homes to run", file=sys.stderr)
    for path in outdated:
        path.unlink(missing_ok=True)
    _start(base, "recording", homes, base_outputs, options.jobs, *(path.stem for path in outdated))
    for path, stamp in outdated.items():
        path.write_text(stamp)
    print("The working tree:", file=sys.stderr)
    _start(ours, "recording", homes, our_outputs, options.jobs, *names)

    differing = [name for name in names if _report(name, base_outputs / name, our_outputs / name, options.show)]
    print(f"The outputs are in {base_outputs} and {our_outputs}.")
    print(f"Different: {', '.join(differing)}." if differing else f"All {len(names)} homes are identical.")
    return int(bool(differing))


def _chosen(names: Sequence[str], patterns: Sequence[str]) -> list[str]:
    for pattern in patterns:
        if not any(fnmatch(name, pattern) for name in names):
            sys.exit(f"No home matches {pattern!r}. The homes are {', '.join(names)}.")
    return [name for name in names if any(fnmatch(name, pattern) for pattern in patterns)]


def _provide_homes(names: Sequence[str], given: Mapping[str, Path], homes: Path, base: Version) -> None:
    """Copies the given homes anew, and writes the built-in ones that the folder does not hold yet."""
    for name in given.keys() & names:
        shutil.rmtree(homes / name, ignore_errors=True)
        copy_inputs(given[name], homes / name)
    if missing := [name for name in names if not (homes / name).exists()]:
        _start(base, "homes", homes, *missing)


def _stamp(home: Path) -> str:
    """Returns a digest of all that a commit's outputs depend on. Some findings depend on today's date."""
    digest = hashlib.sha256(str(datetime.now(UTC).date()).encode())
    recorders = [Path(__file__).with_name(f"{name}.py") for name in ("recording", "recorder", "life")]
    for path in (*recorders, CHECKOUT / "requirements.lock", *input_files(home)):
        digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()


def _start(version: Version, module: str, *arguments: object) -> None:
    command = [*PYTHON, "-m", f"benchmarks.comparison.{module}", *map(str, arguments)]
    if subprocess.run(command, env=version.environment, stdin=subprocess.DEVNULL, check=False).returncode:
        sys.exit(f"The comparison could not be completed with the code in {version.folder}.")


def _report(name: str, base: Path, ours: Path, limit: int) -> bool:
    """Prints the first differences of a home, and returns whether it has any."""
    found = differences(base, ours)
    count = sum(path.is_file() for path in base.rglob("*"))
    print(f"{name}: {len(found)} of {count} files differ" if found else f"{name}: {count} files are identical")
    for file, description in list(found.items())[:limit]:
        print(f"  {file}: " + description.replace("\n", "\n    "))
    return bool(found)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.comparison", description=__doc__)
    add = parser.add_argument
    add("base", help="the commit to compare with")
    add("--homes", nargs="+", default=["*"], metavar="NAME", help="only these homes; * stands for any text")
    add("--paths", nargs="+", default=[], type=Path, metavar="HOME", help="further homes; other paths are skipped")
    add("--folder", type=Path, default=CHECKOUT / "build/comparison", help="keeps the homes and the outputs")
    add("--jobs", type=int, default=2, help="processes for each side (2)")
    add("--show", type=int, default=5, metavar="N", help="differing files to print for each home (5)")
    return parser.parse_args()


if __name__ == "__main__":
    sys.exit(main())
