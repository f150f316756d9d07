"""Copies of the package, from a commit or from the working tree, that one interpreter runs side by side."""

import compileall
import os
import shutil
import subprocess
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

CHECKOUT = Path(__file__).parents[1]

# `-P` keeps the current folder off the import path, where the working tree would hide the copy.
PYTHON = (sys.executable, "-P")

_LIST_PLACES = "import importlib, sys; [print(importlib.import_module(name).__file__) for name in sys.argv[1:]]"


@dataclass(frozen=True)
class Version:
    """A folder that holds `stoxx_assets` as an installation would, with its SQL and its resources inside."""

    folder: Path

    @property
    def environment(self) -> dict[str, str]:
        """A process with these variables imports this version, and `benchmarks` from the working tree."""
        return {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, (self.folder, CHECKOUT)))}


def git(*arguments: str) -> bytes:
    """Returns the output of a git command in the checkout, and ends the program if the command fails."""
    result = subprocess.run(["git", *arguments], cwd=CHECKOUT, capture_output=True, check=False)
    if result.returncode:
        sys.exit(f"git {' '.join(arguments)}: {result.stderr.decode().strip()}")
    return result.stdout


def from_commit(commit: str, folder: Path) -> Version:
    """Copies the package of a commit into the folder."""
    with TemporaryDirectory() as source:
        subprocess.run(["tar", "-x", "-C", source], input=git("archive", commit), check=True)
        return from_source(Path(source), folder)


def from_source(source: Path, folder: Path) -> Version:
    """Copies the package of a source tree into the folder, so that later edits do not reach a running process."""
    places = tomllib.loads((source / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"]
    shutil.rmtree(folder, ignore_errors=True)
    for package, place in sorted(places.items()):
        target = folder.joinpath(*package.split("."))
        shutil.copytree(source / place, target, ignore=shutil.ignore_patterns("__pycache__"))
    compileall.compile_dir(folder, quiet=1)
    version = Version(folder)
    # An editable installation silently supplies from the working tree whatever the copy lacks.
    files = subprocess.check_output([*PYTHON, "-c", _LIST_PLACES, *places], env=version.environment, text=True)
    if strays := [file for file in files.splitlines() if not Path(file).is_relative_to(folder)]:
        sys.exit(f"{strays[0]} is imported in place of the copy in {folder}.")
    return version
