"""Reads the formats that a home fixes for its files."""

from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from stoxx_assets.errors import InputError, Problem, StoxxError
from stoxx_assets.home import Home
from stoxx_assets.readers.definitions import read_toml
from stoxx_assets.readers.formats import FORMATS_FILE, FileFormat, format_from

Sections = dict[str, dict[str, Any]]


def read_formats(home: Home) -> Sections:
    """Returns the settings for each name or pattern, in the file's order. A bad setting raises."""
    path = home.inputs / FORMATS_FILE
    if not path.is_file():
        return {}
    sections, text = read_toml(path, home.name_of(path))
    problems = []
    for pattern, keys in sections.items():
        try:
            if not isinstance(keys, dict) or any(key in keys for key in ("csv", "txt", "xlsx")):
                raise StoxxError('settings stand under the name of their file in quotes, such as ["prices.csv"]')
            format_from(keys)
        except StoxxError as error:
            row = text.count("\n", 0, max(text.find(pattern), 0)) + 1
            problems.append(Problem(home.name_of(path), row, f"{pattern}: {error}"))
    if problems:
        raise InputError(problems)
    return sections


def applies(pattern: str, home: Home, path: Path) -> bool:
    return _matches(_plain(pattern).removeprefix("inputs/"), path.relative_to(home.inputs).as_posix())


def format_of(home: Home, path: Path, sections: Sections) -> FileFormat:
    return _merged(keys for pattern, keys in sections.items() if applies(pattern, home, path))


def format_in_folder(folder: str, name: str, sections: Sections, stated: Mapping[str, Any]) -> FileFormat:
    """Returns the format of a file beside the inputs. Only patterns that start with its folder count."""
    own = (
        keys
        for pattern, keys in sections.items()
        if _plain(pattern).startswith(f"{folder}/") and _matches(pattern, name)
    )
    return _merged([*own, stated])


def _plain(pattern: str) -> str:
    return pattern.lower().replace("\\", "/")


def _matches(pattern: str, name: str) -> bool:
    """Returns whether a pattern is the name or matches it. A name with brackets does not match itself."""
    return name.lower() == _plain(pattern) or fnmatchcase(name.lower(), _plain(pattern))


def _merged(layers: Iterable[Mapping[str, Any]]) -> FileFormat:
    """Merges settings so that the later override the earlier, and in `columns` and `values` name by name."""
    settings: dict[str, Any] = {}
    for keys in layers:
        for key, value in keys.items():
            settings[key] = {**settings.get(key, {}), **value} if isinstance(value, dict) else value
    return format_from(settings)
