"""Opens a file by what it holds, whatever its suffix: text, a workbook or Parquet, packed or not."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Collection
from pathlib import Path, PurePosixPath

import polars as pl

from stoxx_assets.errors import Problem
from stoxx_assets.readers import limits
from stoxx_assets.readers.delimited import checked_for_a_cut, find_separator, text_grid
from stoxx_assets.readers.encodings import as_utf8
from stoxx_assets.readers.formats import FileFormat
from stoxx_assets.readers.layout import find_table
from stoxx_assets.readers.sheet import ROW, Medium, Sheet, without

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".parquet", ".gz", ".zip")

_GZIP, _ZIP, _OLD_WORKBOOK, _PARQUET = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_DAMAGE = (EOFError, RuntimeError, ValueError, zlib.error, zipfile.BadZipFile, pl.exceptions.PolarsError)
_CHUNK_BYTES = 2**20


def stem_of(name: str) -> str:
    """Returns a file's name without its suffixes, such as `BRK.B` for `BRK.B.csv.gz`."""
    path = PurePosixPath(name)
    while path.suffix.lower() in SUFFIXES:
        path = PurePosixPath(path.stem)
    return path.name


def open_sheet(
    path: Path, file: str, file_format: FileFormat, table: str, known: Collection[str], notes: list[Problem]
) -> Sheet:
    """Opens a file that problems call `file`. `table` and the `known` titles help to find sheet and header."""
    try:
        content, name = _unpacked(_content(path, file), path.name, file)
        if content.startswith(_PARQUET):
            return _parquet_sheet(content, file, stem_of(name))
        if content.startswith((_ZIP, _OLD_WORKBOOK)):
            from stoxx_assets.readers.workbooks import workbook_sheet  # Slow to import.

            return workbook_sheet(content, file, stem_of(name), chosen=file_format.sheet, table=table, known=known)
    except OSError as error:
        raise limits.refusal(file, f"cannot be read: {error.strerror or error}") from error
    except BaseException as error:
        # The parsers written in Rust can also panic, which is no Exception and has no common class.
        kinds = {kind.__name__ for kind in type(error).__mro__}
        if isinstance(error, _DAMAGE) or kinds & {"FastExcelError", "PanicException"}:
            raise limits.refusal(file, f"cannot be read: {str(error).partition(chr(10))[0]}") from error
        raise
    if name.lower().endswith((".xlsx", ".parquet")):
        raise limits.refusal(file, f"cannot be read: it is not a {PurePosixPath(name).suffix} file, despite its name")
    content = as_utf8(content, file, file_format.encoding, notes)
    return _text_sheet(content, file, stem_of(name), file_format.separator, known)


def _content(path: Path, file: str) -> bytes:
    if path.stat().st_size <= limits.FILE_BYTES:
        with path.open("rb") as stream:
            content = stream.read() if path.is_file() else _read_at_most(stream, limits.FILE_BYTES)
        if len(content) <= limits.FILE_BYTES:
            return content
    raise limits.refusal(file, f"is larger than the limit of {limits.FILE_BYTES:,} bytes: split it into several")


def _read_at_most(stream: io.BufferedIOBase, limit: int) -> bytes:
    """Reads a stream to its end, or until soon after the limit is passed."""
    content = io.BytesIO()
    while content.tell() <= limit and (chunk := stream.read(_CHUNK_BYTES)):
        content.write(chunk)
    return content.getvalue()


def _unpacked(content: bytes, name: str, file: str) -> tuple[bytes, str]:
    """Returns the content and name of the file inside. A workbook is an archive too, and stays as it is."""
    size = len(content)
    if content.startswith(_GZIP):
        content = _read_at_most(gzip.GzipFile(fileobj=io.BytesIO(content)), limits.unpacked_limit(size))
        limits.check_unpacked(file, len(content), size)
    elif members := _archived(content, file, size):
        if len(members) > 1:
            raise limits.refusal(file, f"holds {len(members)} files: unpack it, or pack each on its own")
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            content, name = archive.read(members[0]), members[0]
    else:
        return content, name
    if content.startswith(_GZIP) or _archived(content, file, size):
        raise limits.refusal(file, "is packed twice: unpack it")
    return content, name


def _archived(content: bytes, file: str, packed_bytes: int) -> list[str]:
    if not content.startswith(_ZIP):
        return []
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.check_unpacked(file, sum(member.file_size for member in archive.infolist()), packed_bytes)
        names = archive.namelist()
    if any(name.startswith("xl/") or name == "content.xml" for name in names):
        return []
    return [name for name in names if not name.endswith("/") and not PurePosixPath(name).name.startswith(".")]


def _parquet_sheet(content: bytes, file: str, stem: str) -> Sheet:
    scan = pl.scan_parquet(io.BytesIO(content))
    rows, columns = scan.select(pl.len()).collect().item(), len(scan.collect_schema())
    limits.check_shape(file, rows, columns, limits.unpacked_limit(len(content)))
    return Sheet.of_frame(scan.collect(), file, stem)


def _text_sheet(content: bytes, file: str, stem: str, separator: str | None, known: Collection[str]) -> Sheet:
    if content[:200].lstrip().lower().startswith((b"<!doctype", b"<html", b"<?xml", b"{")):
        raise limits.refusal(file, "is a web page, XML or JSON, and not a table: did the download fail?")
    separator = separator or find_separator(content, known)
    grid = text_grid(content, separator, file)
    for column in without(grid, ROW):
        if column.null_count() < grid.height and (column.str.len_bytes() > limits.CELL_CHARACTERS).any():
            too_long = grid.filter(column.str.len_chars() > limits.CELL_CHARACTERS)
            if too_long.height:
                raise limits.long_cell(file, too_long[ROW][0])
    sheet = checked_for_a_cut(find_table(grid, file, stem, Medium.TEXT, known), content, separator)
    return sheet.usually(decimal=".") if separator == "," else sheet
