"""Reads selection lists as STOXX publishes them, or any table of securities with a rank."""

from collections.abc import Callable
from pathlib import Path

import polars as pl

from stoxx_assets.errors import InputError, Problem
from stoxx_assets.readers.single import open_file
from stoxx_assets.readers.titles import keys_for
from stoxx_assets.tables.table import SECURITY_ID, Bounds, Column, InputTable, integer, text

_RANK = integer("rank", "1 is the best; empty for a security that is not eligible", Bounds("1 or more", 1)).optional()
_MEMBERSHIP = text("membership", "Empty for a security that is not a member").optional()
_SYNONYMS = {"rank": ["Rank (FINAL)"], "membership": ["Index Membership", "member"]}
_NOT_A_MEMBER = ("", "0", "false", "no", "n")


def read_ranks(path: Path, warn: Callable[[str], None]) -> dict[str, int]:
    """Returns the ranked securities, best first. Equal ranks go by identifier."""
    rows, _ = _read(path, _RANK, warn)
    ranked = rows.drop_nulls("rank").sort("rank", "security_id")
    if ranked.is_empty():
        raise InputError([Problem(str(path), None, "has no ranks: it needs a column Rank (FINAL) or rank")])
    return dict(ranked.select("security_id", "rank").rows())


def read_members(path: Path, warn: Callable[[str], None]) -> set[str]:
    """Returns the securities that are marked as members, or all of them if the file has no column for that."""
    rows, has_marks = _read(path, _MEMBERSHIP, warn)
    if has_marks:
        rows = rows.filter(~pl.col("membership").fill_null("").str.to_lowercase().is_in(_NOT_A_MEMBER))
    if rows.is_empty():
        cause = "shows no members. STOXX leaves Index Membership empty in a review month: use the month before's list"
        raise InputError([Problem(str(path), None, cause)])
    return set(rows["security_id"])


def _read(path: Path, column: Column, warn: Callable[[str], None]) -> tuple[pl.DataFrame, bool]:
    """Returns the securities with that column, and whether the file has it."""
    table = InputTable("selection_list", "", (SECURITY_ID, column), key=("security_id",), date_column=None)
    file = open_file(path, table=table, synonyms=_SYNONYMS)
    return file.read(table, warn), file.sheet.place(*keys_for(column.name, table.name, _SYNONYMS)) is not None
