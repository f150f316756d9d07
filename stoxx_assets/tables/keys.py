"""Whether rows repeat a key."""

from collections.abc import Sequence

import numpy as np
import polars as pl

_ODD_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


def has_unique_keys(rows: pl.DataFrame, key: Sequence[str]) -> bool:
    """Different hashes prove different keys, several times faster than comparing them. Only a tie needs that."""
    hashes = np.zeros(rows.height, dtype=np.uint64)
    for column in rows.select(pl.col(key).hash()):
        hashes *= _ODD_MULTIPLIER
        hashes += column.to_numpy()
    hashes.sort()
    return not (hashes[1:] == hashes[:-1]).any() or not rows.select(key).is_duplicated().any()
