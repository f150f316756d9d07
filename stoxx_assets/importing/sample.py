"""The invented data of `stoxx init`, whose rates and stocks must not mix with real ones."""

from collections.abc import Collection
from importlib.resources import as_file, files
from pathlib import Path

import polars as pl

from stoxx_assets.home import Home
from stoxx_assets.importing.delivery import Notes

SAMPLE_FOLDER = "sample"


def _sample() -> dict[str, bytes]:
    with as_file(files("stoxx_assets.resources") / "starter_home") as root:
        return {path.relative_to(root).as_posix(): path.read_bytes() for path in sorted(root.glob("*/*.*"))}


def invented_ids(home: Home) -> set[str]:
    """The sample's securities that the home still lists as they came."""
    name = "inputs/securities.csv"
    if not (home.root / name).is_file():
        return set()
    lines, held = _sample()[name].splitlines(), set((home.root / name).read_bytes().splitlines())
    return {line.partition(b",")[0].decode() for line in lines[1:] if line in held}


def sample_to_set_aside(home: Home, security_ids: Collection[str], notes: Notes) -> list[Path]:
    """The sample's files to move out of the way: all of them, or none if the user has built on it."""
    sample = _sample()
    present = [name for name in sample if (home.root / name).exists()]
    intact = [name for name in present if (path := home.root / name).is_file() and path.read_bytes() == sample[name]]
    ids = pl.read_csv(sample["inputs/securities.csv"])["security_id"]
    others = [path for path in home.inputs.rglob("*.*") if home.name_of(path) not in sample]
    is_built_on = intact != present or others or ids.is_in(list(security_ids)).any()
    if is_built_on or "indices/example.toml" not in intact or (home.root / SAMPLE_FOLDER).exists():
        if invented := [name for name in intact if not name.endswith("withholding_taxes.csv")]:
            notes.add("still as `stoxx init` invented them. Delete them before you rely on the results", *invented)
        return []
    return [home.root / name for name in intact]
