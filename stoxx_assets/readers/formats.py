"""Defines what a user can fix about a file, where its content leaves doubt."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any
from zoneinfo import ZoneInfo

from stoxx_assets.errors import StoxxError
from stoxx_assets.readers.days import DAY_FIRST, MONTH_FIRST, YEAR_FIRST
from stoxx_assets.readers.report import suggestion

FORMATS_FILE = "formats.toml"

CHOICES = {
    "date_order": (DAY_FIRST, MONTH_FIRST, YEAR_FIRST),
    "decimal": (".", ","),
    "rates": ("percent", "fraction"),
    "closes": ("as-traded",),
}
_TABLES = ("columns", "values")
_IN_A_HOME = f"in inputs/{FORMATS_FILE} (for stoxx read:"


@dataclass(frozen=True)
class FileFormat:
    """The user's settings for a file. What is left as None is found from its content, and a bad value raises."""

    id: str | None = None
    """The security, series, currency or index of a file that does not name it."""
    date_order: str | None = None
    decimal: str | None = None
    rates: str | None = None
    timezone: str | None = None
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    closes: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    """The file's title for each of the table's columns."""
    values: Mapping[str, str] = field(default_factory=dict)
    """The value of each column that the file lacks."""

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise StoxxError(f"{name} is {value!r}, but must be {' or '.join(map(repr, choices))}")
        if self.separator is not None and (len(self.separator.encode()) != 1 or self.separator in '"\r\n'):
            raise StoxxError(f"separator is {self.separator!r}, but must be one character, such as ';'")
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise StoxxError(f"encoding is {self.encoding!r}, but must be a name such as cp1250 or utf-8") from None
        try:
            if self.timezone is not None:
                ZoneInfo(self.timezone)
        except (LookupError, ValueError, OSError):
            raise StoxxError(f"timezone is {self.timezone!r}, but must be a name such as Europe/Berlin") from None


DETECTED = FileFormat()


def format_from(keys: Mapping[str, Any]) -> FileFormat:
    """Makes a format from the keys of one section of the formats file."""
    known = [setting.name for setting in fields(FileFormat)]
    settings: dict[str, Any] = {}
    for key, value in keys.items():
        if key not in known:
            raise StoxxError(f"the key {key} is unknown{suggestion(key, known)}")
        if isinstance(value, dict) != (key in _TABLES) or isinstance(value, list):
            raise StoxxError(f"{key} must be " + ('a table such as { name = "..." }' if key in _TABLES else "text"))
        settings[key] = {name: str(text) for name, text in value.items()} if key in _TABLES else str(value)
    return FileFormat(**settings)


def advice(name: str, *examples: str) -> str:
    """Returns the end of a message, which names the setting that settles the matter."""
    values = " or ".join(f'"{example}"' for example in examples or CHOICES[name])
    table, _, column = name.partition(".")
    option = f"--{table.removesuffix('s')} {column}=..." if column else f"--{name.replace('_', '-')}"
    return f"set {name} = {values} {_IN_A_HOME} {option})"


def with_options(message: str) -> str:
    """Words a message's `advice` for a file that is not under `inputs/`, whose settings are options."""
    return message.replace(_IN_A_HOME, "(with the option")
