"""Acknowledgements and approvals. They are people's records, so they live in a file and outlast the store."""

import csv
import getpass
import io
import os
from collections.abc import Mapping
from datetime import datetime
from typing import Literal

from filelock import FileLock

from stoxx_assets.errors import InputError, Problem, StoxxError
from stoxx_assets.home import Home
from stoxx_assets.tables.codes import FORMULA_STARTS

Decision = Literal["acknowledged", "approved"]

_COLUMNS = ("decided_at", "decision", "id", "user", "reason", "about")


def decided(home: Home, decision: Decision) -> set[str]:
    """The ids that have that decision."""
    if not home.decisions.exists():
        return set()
    with home.decisions.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        rows = csv.DictReader(file)
        if rows.fieldnames and not set(_COLUMNS) <= set(rows.fieldnames):
            raise InputError([Problem(home.decisions.name, 1, f"the header must be {','.join(_COLUMNS)}")])
        return {row["id"] for row in rows if row["decision"] == decision}


def record_decision(home: Home, decision: Decision, about: Mapping[str, str], reason: str, at: datetime) -> None:
    """Appends a decision for each id. `about` says what each stands for."""
    if not reason.strip():
        raise StoxxError("--reason must say why.")
    when, user = at.isoformat(timespec="seconds"), getpass.getuser()
    rows: list[tuple[str, ...]] = [(when, decision, key, user, reason, subject) for key, subject in about.items()]
    with FileLock(home.dagster / "decisions.lock"), home.decisions.open("a+b") as file:
        text = io.StringIO()
        if not file.tell():
            rows.insert(0, _COLUMNS)
        elif file.seek(-1, os.SEEK_END) and file.read(1) != b"\n":
            text.write("\n")
        csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in rows)
        file.write(text.getvalue().encode())


def _inert(text: str) -> str:
    return f"'{text}" if text.startswith(FORMULA_STARTS) else text
