"""The SQL that ships in `sql/`."""

from collections.abc import Iterable
from functools import cache
from importlib.resources import files

_PACKAGE = "stoxx_assets.sql"


@cache
def query(name: str) -> str:
    """A query whose `{placeholders}` take declared names only. Users' values go in as parameters."""
    return files(_PACKAGE).joinpath("queries", f"{name}.sql").read_text(encoding="utf-8")


@cache
def scripts(folder: str) -> list[str]:
    """A folder's scripts, in the order of their names."""
    paths = sorted(files(_PACKAGE).joinpath(folder).iterdir(), key=lambda path: path.name)
    return [path.read_text(encoding="utf-8") for path in paths if path.name.endswith(".sql")]


def quoted(names: Iterable[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)


def literal(text: str) -> str:
    """For the few places in which DuckDB takes no parameter."""
    return "'" + text.replace("'", "''") + "'"
