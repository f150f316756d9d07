"""Puts an import's files into the home: all of them, or none."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from stoxx_assets.errors import InputError, StoxxError
from stoxx_assets.home import Home
from stoxx_assets.importing.contents import NewFile
from stoxx_assets.importing.delivery import frame
from stoxx_assets.importing.sample import SAMPLE_FOLDER
from stoxx_assets.readers.files import stem_of
from stoxx_assets.readers.home_formats import format_of, read_formats
from stoxx_assets.readers.single import read_file
from stoxx_assets.reports.formats import inert_text
from stoxx_assets.tables.inputs import INPUT_TABLES


def write_files(home: Home, files: Sequence[NewFile], texts: Mapping[Path, str], sample: Sequence[Path]) -> list[Path]:
    """Writes the files and texts, moves `sample` out of the way, and returns where each of `files` went."""
    if not files and not texts:
        return []
    with ExitStack() as undo:
        _make_folder(home.indices, undo)
        with TemporaryDirectory(prefix=".import-", dir=home.root) as folder:
            drafts = [_draft(home, file, Path(folder) / str(number)) for number, file in enumerate(files)]
            moves = [(path, home.root / SAMPLE_FOLDER / home.name_of(path)) for path in sample]
            for number, (path, text) in enumerate(texts.items()):
                (draft := Path(folder) / f"{number}.toml").write_text(text, encoding="utf-8")
                drafts.append((draft, path))
            for source, target in moves:
                _make_folder(target.parent, undo)
                source.rename(target)
                undo.callback(target.rename, source)
            for source, target in drafts:
                _make_folder(target.parent, undo)
                source.rename(target)
                undo.callback(target.unlink)
        undo.pop_all()
    return [target for _, target in drafts[: len(files)]]


def _make_folder(folder: Path, undo: ExitStack) -> None:
    for missing in (path for path in (*reversed(folder.parents), folder) if not path.is_dir()):
        missing.mkdir()
        undo.callback(missing.rmdir)


def _draft(home: Home, file: NewFile, folder: Path) -> tuple[Path, Path]:
    """Drafts a file as CSV, unless that would run as a formula in a spreadsheet or read back as something else."""
    table = INPUT_TABLES[file.table]
    rows = file.rows.select(column.name for column in table.columns if _says_something(file.rows, column.name, file))
    text = rows.write_csv(float_scientific=False).encode()
    folder.mkdir()
    for suffix in (".csv", ".parquet") if inert_text(rows).equals(rows) else (".parquet",):
        target = _free_path(home, file, hashlib.sha256(text).hexdigest()[:8], suffix)
        draft = folder / target.name
        if suffix == ".csv":
            draft.write_bytes(text)
        else:
            rows.write_parquet(draft)
        with suppress(InputError):
            settings = format_of(home, target, read_formats(home))
            if frame(file.table, read_file(table, draft, lambda _: None, file_format=settings)).equals(file.rows):
                return draft, target
    raise StoxxError(
        f"{home.name_of(target)} would not be read as it was written, so nothing was imported. "
        "If a pattern in inputs/formats.toml matches it, narrow that pattern."
    )


def _says_something(rows: pl.DataFrame, name: str, file: NewFile) -> bool:
    column = INPUT_TABLES[file.table][name]
    return column.required or rows.select(pl.col(name).ne_missing(pl.lit(column.default, column.dtype)).any()).item()


def _free_path(home: Home, file: NewFile, digest: str, suffix: str) -> Path:
    """An unused path for a new file. The digest keeps apart the downloads that share a name."""
    stem = re.sub(r"[^A-Za-z0-9_]+", "-", stem_of(file.origin)).strip("-")[:60] or "import"
    ending = "".join(f".{mark}" for mark in sorted(file.marks)) + suffix
    paths = (home.inputs / file.table / f"{stem}-{digest}{f'-{at}' if at else ''}{ending}" for at in count())
    return next(path for path in paths if not path.exists())
