"""The errors that users see: a message, never a traceback."""

from collections.abc import Iterable
from dataclasses import dataclass, field


class StoxxError(Exception):
    """Something the user can put right. The message says what."""

    needs_person = False
    """Whether trying again with the same files cannot help."""


class UsageError(StoxxError):
    """The command asks for something that makes no sense."""


class NeedsAttentionError(StoxxError):
    needs_person = True


class StoreError(StoxxError):
    """The store cannot be opened or used."""


class RunFailedError(StoxxError):
    """A Dagster run failed, and has raised its own alert."""

    def __init__(self, message: str, *, needs_person: bool, only_held_back: bool = False) -> None:
        """It has `only_held_back` some indices if it calculated all others."""
        super().__init__(message)
        self.needs_person, self.only_held_back = needs_person, only_held_back


@dataclass(frozen=True)
class Problem:
    """One thing wrong with the input. `row` is the line of a text file or the row of a sheet or frame."""

    file: str
    row: int | None
    cause: str
    security_id: str | None = field(default=None, compare=False)

    @property
    def table(self) -> str:
        """The input table that the file belongs to."""
        if self.file.startswith(("indices", "definition")):
            return "index_definitions"
        return self.file.removeprefix("inputs/").partition("/")[0].partition(".")[0].lower()

    def __str__(self) -> str:
        place = self.file if self.row is None else f"{self.file}, row {self.row}"
        return f"{place}: {self.cause}"


class InputError(NeedsAttentionError):
    """Bad input. `problems` holds all that were found."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = sorted(dict.fromkeys(problems), key=lambda problem: (problem.file, problem.row or 0))
        super().__init__(self.problems)

    def problems_of(self, table: str) -> list[Problem]:
        return [problem for problem in self.problems if problem.table == table]

    def __str__(self) -> str:
        count = len(self.problems)
        heading = f"{count} problem{'' if count == 1 else 's'} in the input:"
        return "\n".join([heading, *(f"  {problem}" for problem in self.problems)])


class InputWarning(UserWarning):
    """Something about the input that is worth knowing, and does not stop a calculation."""


class CheckError(NeedsAttentionError):
    """An asset's rows failed one of its checks, and were not stored."""

    def __init__(self, check: str, asset: str, offenders: Iterable[str]) -> None:
        lines = (f"  {offender}" for offender in offenders)
        super().__init__("\n".join([f"{asset} failed the check {check}, so nothing was written:", *lines]))
        self.check, self.table = check, asset


class ClusterExtraError(StoxxError):
    def __init__(self, missing: str | None) -> None:
        super().__init__(
            f"This home runs on a cluster, which needs the extra `cluster` ({missing} is not installed). "
            "In a clone, `make install-cluster` puts it into .venv-cluster."
        )


def listed(names: Iterable[str], most: int = 8) -> str:
    """The first names for a message, and how many more there are."""
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def listed_indices(index_ids: Iterable[str]) -> str:
    """Many more than of other names, since those who are told must know whether theirs is among them."""
    return listed(index_ids, most=100) or "no index"


def message_of(error: Exception) -> str:
    """An unexpected error's text may mean nothing without its type."""
    return str(error) if isinstance(error, StoxxError) else f"{type(error).__name__}: {error}"
