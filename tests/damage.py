"""Ways in which a SQLite file gets damaged."""

import sqlite3
from contextlib import closing


def garbage(path, table=None):
    path.write_bytes(b"not a database " * 999)


def cut_short(path, table=None):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def emptied(path, table=None):
    path.write_bytes(b"")


def bad_page(path, table):
    """The file still opens, and only a query of this table fails."""
    with closing(sqlite3.connect(path)) as connection:
        (size,) = connection.execute("PRAGMA page_size").fetchone()
        (page,) = connection.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", [table]).fetchone()
    with path.open("r+b") as file:
        file.seek((page - 1) * size)
        file.write(b"\xff" * size)


DAMAGES = [garbage, cut_short, emptied, bad_page]
