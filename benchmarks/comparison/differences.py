"""Finds what differs between two folders of outputs, and shows the first rows or lines."""

import re
from itertools import islice, zip_longest
from pathlib import Path
from zipfile import ZipFile

import polars as pl

_SHOWN = 3
_WIDTH = 240
_TIME_IN_WORKBOOK = re.compile(rb"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ")


def differences(base: Path, ours: Path) -> dict[str, str]:
    """Returns a description for each file that differs. Stored tables come before the files made from them."""
    names = {path.relative_to(root) for root in (base, ours) for path in root.rglob("*") if path.is_file()}
    ordered = sorted(names, key=lambda name: (name.parts[0], "store" not in name.parts, name))
    return {str(name): found for name in ordered if (found := _of_files(base / name, ours / name))}


def _of_files(base: Path, ours: Path) -> str:
    if not (base.exists() and ours.exists()):
        return f"only the {'base' if base.exists() else 'working tree'} has it"
    if base.read_bytes() == ours.read_bytes():
        return ""
    match base.suffix:
        case ".arrow":
            return _of_tables(pl.read_ipc(base.read_bytes()), pl.read_ipc(ours.read_bytes()))
        case ".parquet":
            try:
                tables = pl.read_parquet(base.read_bytes()), pl.read_parquet(ours.read_bytes())
            except pl.exceptions.PolarsError as error:
                return f"one side cannot be read: {error}"
            return _of_tables(*tables) or "only the encoding differs; the rows are identical"
        case ".xlsx":
            return _of_workbooks(_members(base), _members(ours))
    return _of_lines(base.read_bytes(), ours.read_bytes())


def _of_tables(base: pl.DataFrame, ours: pl.DataFrame) -> str:
    if list(base.schema.items()) != list(ours.schema.items()):
        return f"the columns differ\nbase: {dict(base.schema)}\ntree: {dict(ours.schema)}"
    base_bits, our_bits = _as_bits(base), _as_bits(ours)
    if base_bits.equals(our_bits):
        return ""
    if base_bits.sort(pl.all()).equals(our_bits.sort(pl.all())):
        return "only the order of the rows differs"
    lines = [f"{base.height:,} rows in the base and {ours.height:,} in the tree, of {', '.join(base.columns)}"]
    for side, rows, bits, others in (("base", base, base_bits, our_bits), ("tree", ours, our_bits, base_bits)):
        alone = bits.with_row_index("_row").join(others, on=bits.columns, how="anti", nulls_equal=True)["_row"].sort()
        lines += [f"{side} only: {', '.join(map(str, row))}" for row in rows[alone.head(_SHOWN)].rows()]
        lines += [f"and {len(alone) - _SHOWN:,} more"] * (len(alone) > _SHOWN)
    return "\n".join(lines)


def _as_bits(rows: pl.DataFrame) -> pl.DataFrame:
    """Floats become the integers with the same bits, since 0.0 and -0.0 would count as equal."""
    floats = [rows[name].cast(pl.Float64) for name, kind in rows.schema.items() if kind.is_float()]
    bits = [pl.Series(column.name, column.fill_null(0).to_numpy().view("int64")) for column in floats]
    return rows.with_columns(
        pl.when(pl.col(column.name).is_not_null()).then(column).alias(column.name) for column in bits
    )


def _members(workbook: Path) -> dict[str, bytes]:
    """Returns the files inside a workbook, without the time at which it was made."""
    with ZipFile(workbook) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    return members | {"docProps/core.xml": _TIME_IN_WORKBOOK.sub(b"", members.get("docProps/core.xml", b""))}


def _of_workbooks(base: dict[str, bytes], ours: dict[str, bytes]) -> str:
    for name in sorted(base.keys() | ours.keys()):
        if base.get(name) != ours.get(name):
            return f"{name}: {_of_lines(base.get(name, b''), ours.get(name, b''))}"
    return ""


def _of_lines(base: bytes, ours: bytes) -> str:
    pairs = enumerate(zip_longest(base.splitlines(True), ours.splitlines(True), fillvalue=b""), start=1)
    lines = ["the text differs"]
    for number, pair in islice(((number, pair) for number, pair in pairs if pair[0] != pair[1]), _SHOWN):
        column = next(place for place, (one, other) in enumerate(zip_longest(*pair)) if one != other)
        start = max(0, column - _WIDTH // 2)
        for side, line in zip(("base", "tree"), pair, strict=True):
            lines.append(f"{side}, line {number}: {line[start : start + _WIDTH].decode(errors='replace')!r}")
    return "\n".join(lines)
