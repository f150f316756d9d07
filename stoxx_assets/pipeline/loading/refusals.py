"""What becomes of the indices when a definition, or the home's files as a whole, cannot be used."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import TypeVar

from stoxx_assets.errors import InputError, Problem
from stoxx_assets.pipeline.loading.inspection import HomeFiles
from stoxx_assets.readers.definitions import ID_TAKEN_BY
from stoxx_assets.readers.report import Report
from stoxx_assets.record.approval import ApprovalNeededError
from stoxx_assets.record.holds import CORRECT_THE_FILES, Hold
from stoxx_assets.settings.definition import IndexDefinition, definitions_of
from stoxx_assets.store.session import Session
from stoxx_assets.tables.inputs import INDEX_DEFINITIONS

T = TypeVar("T")

_PROBLEMS_KEPT = 20


def without_bad_definitions(
    files: HomeFiles, session: Session, check: Callable[[HomeFiles], T]
) -> tuple[HomeFiles, T, list[Hold]]:
    """Checks the files. If only some definitions are bad, it goes on without them, and returns their holds.

    An index whose file is bad keeps its stored definition, and so its results. So does one whose file is gone, for
    as long as any file is bad, since that may be the same index under another name.
    """
    others = [problem for problem in files.report.problems if problem.table != INDEX_DEFINITIONS.name]
    notes, checked = [*files.report.notes], check(files)
    rows = session.read(INDEX_DEFINITIONS).sort("index_id")
    stored = dict(zip(rows["source_file"], definitions_of(rows), strict=True))
    attempt, result, problems, kept = files, checked, list[Problem](), dict[str, IndexDefinition]()
    while found := [problem for problem in attempt.report.problems if problem.file not in kept]:
        problems += found
        good = {file: index for file, index in files.definitions.items() if not _problems_of(file, problems)}
        if not good or any(problem.table != INDEX_DEFINITIONS.name for problem in found):
            return files, checked, []
        taken = {index.id.lower() for index in good.values()}
        kept = {file: index for file, index in stored.items() if file not in good and index.id.lower() not in taken}
        attempt = files._replace(report=Report([*others], [*notes]), definitions=good | kept)
        result = check(attempt)
    return attempt._replace(report=Report(notes=attempt.report.notes)), result, _holds(problems, kept)


def _problems_of(file: str, problems: Sequence[Problem]) -> list[Problem]:
    """Of two files with one id, neither can be trusted."""
    return [problem for problem in problems if problem.file == file or problem.cause.endswith(f"{ID_TAKEN_BY} {file}")]


def _holds(problems: Sequence[Problem], kept: Mapping[str, IndexDefinition]) -> list[Hold]:
    names = {problem.file: problem.file for problem in problems} | {file: index.id for file, index in kept.items()}
    causes = {name: str(InputError(_problems_of(file, problems) or problems)) for file, name in names.items()}
    return [
        Hold(name, INDEX_DEFINITIONS.name, "definition", date.min, cause, CORRECT_THE_FILES)
        for name, cause in causes.items()
    ]


def refusal_of(error: InputError | ApprovalNeededError) -> Hold:
    """Why the home's files as a whole were refused, as a hold without an index."""
    if isinstance(error, ApprovalNeededError):
        return replace(min(error.holds, key=lambda hold: hold.day), index_id="")
    # File names need not be valid Unicode.
    cause = "\n".join(str(error).splitlines()[: _PROBLEMS_KEPT + 1]).encode(errors="replace").decode()
    return Hold("", INDEX_DEFINITIONS.name, "inputs", date.min, cause, CORRECT_THE_FILES)
