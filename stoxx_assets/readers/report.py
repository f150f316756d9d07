"""Collects what reading finds: problems, which stop a run, and notes, which do not."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches

import polars as pl

from stoxx_assets.engine.problems import Row, problems_in
from stoxx_assets.errors import InputError, Problem


@dataclass
class Report:
    problems: list[Problem] = field(default_factory=list)
    notes: list[Problem] = field(default_factory=list)

    def refuse(self, rows: pl.DataFrame, is_bad: pl.Expr, cause: str | Callable[[Row], str]) -> pl.DataFrame:
        """Reports the bad rows and returns the others, so that later checks can go on."""
        is_bad = is_bad.fill_null(False)
        offenders = rows.filter(is_bad)
        self.problems += problems_in(offenders, cause)
        return rows.filter(~is_bad) if offenders.height else rows

    def add(self, *others: "Report") -> None:
        for other in others:
            self.problems += other.problems
            self.notes += other.notes

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(self.problems)


def suggestion(word: str, known: Iterable[str]) -> str:
    """Returns the end of a message about an unknown word, which names the likeliest known one."""
    matches = get_close_matches(word, list(known), n=1)
    return f" (did you mean {matches[0]}?)" if matches else ""
