"""Limits what a file may hold. The limits lie far above real use, and keep a damaged file from exhausting memory."""

from stoxx_assets.errors import InputError, Problem

FILE_BYTES = 4 * 2**30
UNPACKED_BYTES = 4 * 2**30
# Tables of numbers pack to about a tenth.
PACKING_RATIO = 200
SMALL_UNPACKED_BYTES = 64 * 2**20
SETTINGS_BYTES = 16 * 2**20
COLUMNS = 50_000
# What a spreadsheet's cell holds.
CELL_CHARACTERS = 32_767
CELLS = 2_000_000_000
# Empty cells take memory too, so a larger table must have a byte in its file for each.
SPARSE_CELLS = 20_000_000
# Far above any price, count or rate, and small enough that no product of inputs overflows a float.
LARGEST_NUMBER = 1e30


def refusal(file: str, cause: str, row: int | None = None) -> InputError:
    return InputError([Problem(file, row, cause)])


def unpacked_limit(packed_bytes: int) -> int:
    return min(UNPACKED_BYTES, max(SMALL_UNPACKED_BYTES, packed_bytes * PACKING_RATIO))


def check_unpacked(file: str, size: int, packed_bytes: int) -> None:
    if size > (limit := unpacked_limit(packed_bytes)):
        raise refusal(file, f"unpacks to more than {limit:,} bytes, the limit for a file of its size")


def check_shape(file: str, rows: int, columns: int, size: int) -> None:
    if columns > COLUMNS:
        raise refusal(file, f"has {columns:,} columns, but the limit is {COLUMNS:,}")
    if rows * columns > (limit := min(CELLS, max(SPARSE_CELLS, size))):
        cause = f"spans {rows:,} rows by {columns:,} columns, but the limit for a file of its size is {limit:,} cells"
        raise refusal(file, cause)


def long_cell(file: str, row: int) -> InputError:
    return refusal(file, f"has a cell beyond the limit of {CELL_CHARACTERS:,} characters: is a quote left open?", row)
