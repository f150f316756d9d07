"""Reads index definitions from TOML."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from stoxx_assets.engine.calendars import EXCHANGE_OF_CALENDAR, HOLIDAY_RULES, canonical_name
from stoxx_assets.errors import InputError, Problem
from stoxx_assets.home import Home
from stoxx_assets.readers.encodings import decode
from stoxx_assets.readers.report import Report, suggestion
from stoxx_assets.settings.definition import IndexDefinition

ID_TAKEN_BY = "is already used by"


def definition_files(home: Home) -> list[Path]:
    return sorted(path for path in home.indices.iterdir() if path.suffix.lower() == ".toml" and path.name[0] != ".")


def read_definitions(home: Home, report: Report) -> dict[str, IndexDefinition]:
    """Returns the good definitions, by file."""
    files = definition_files(home)
    if not files:
        report.problems.append(Problem("indices", None, "holds no .toml file, so there is no index to calculate"))
    definitions = {}
    for path in files:
        name = home.name_of(path)
        try:
            definitions[name] = parse_definition(*read_toml(path, name), file=name)
        except InputError as error:
            report.problems += error.problems
    return with_distinct_ids(definitions, report)


def with_distinct_ids(definitions: dict[str, IndexDefinition], report: Report) -> dict[str, IndexDefinition]:
    """Reports and drops a definition whose id is taken. Ids become file names, so case does not count."""
    file_of: dict[str, str] = {}
    for file, index in definitions.items():
        if (other := file_of.setdefault(index.id.lower(), file)) != file:
            report.problems.append(Problem(file, None, f"the id {index.id} {ID_TAKEN_BY} {other}"))
    return {file: definitions[file] for file in file_of.values()}


def read_toml(path: Path, name: str) -> tuple[dict[str, Any], str]:
    """Returns the file's keys, and its text."""
    try:
        text = decode(path.read_bytes(), name)
        return tomllib.loads(text), text
    except OSError as error:
        raise InputError([Problem(name, None, f"cannot be read: {error.strerror}")]) from error
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"at line (\d+)", str(error))
        raise InputError([Problem(name, int(line[1]) if line else None, f"is not valid TOML: {error}")]) from error


def parse_definition(keys: Mapping[str, Any], text: str = "", *, file: str) -> IndexDefinition:
    """Makes a definition of the keys. `text` is the TOML that they came from, where problems find their row."""
    problems = []
    if isinstance(calendar := keys.get("calendar"), str):
        keys = {**keys, "calendar": canonical_name(calendar) or calendar}
        if not canonical_name(calendar):
            names = [*HOLIDAY_RULES, *EXCHANGE_OF_CALENDAR]
            cause = (
                f"the calendar {calendar!r} is unknown{suggestion(calendar, names)}: "
                f"use {', '.join(names)}, or an exchange's MIC such as XLON"
            )
            problems.append(Problem(file, _row_of("calendar", text), cause))
    try:
        definition = IndexDefinition.model_validate(dict(keys))
    except ValidationError as error:
        raise InputError([*problems, *model_problems(IndexDefinition, error, text, file)]) from None
    if problems:
        raise InputError(problems)
    return definition


def model_problems(model: type[BaseModel], error: ValidationError, text: str, file: str) -> list[Problem]:
    schema = model.model_json_schema()
    known = [key for part in (schema, *schema.get("$defs", {}).values()) for key in part.get("properties", ())]
    return [Problem(file, _row_of(_keys(detail)[-1], text), _cause(detail, known)) for detail in error.errors()]


def _keys(detail: ErrorDetails) -> list[str]:
    return [part for part in detail["loc"] if isinstance(part, str)] or [""]


def _cause(detail: ErrorDetails, known_keys: list[str]) -> str:
    key = ".".join(_keys(detail))
    if detail["type"] == "extra_forbidden":
        return f"the key {key} is unknown{suggestion(_keys(detail)[-1], known_keys)}"
    if detail["type"] == "missing":
        return f"the key {key} is missing"
    if detail["type"] == "value_error":
        return f"{key} {detail['msg'].removeprefix('Value error, ')}".strip()
    wanted = detail["msg"].replace("a valid tuple", "a list in square brackets").removeprefix("Input ")
    return f"{key} is {detail['input']!r}, but {wanted}"


def _row_of(key: str, text: str) -> int | None:
    found = re.search(rf"^[ \t\[\"']*{re.escape(key)}[\"']?[ \t]*[=\]]", text, flags=re.MULTILINE)
    return text.count("\n", 0, found.start()) + 1 if found and key else None
