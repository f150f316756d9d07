"""Long columns of a few distinct texts, such as ids, as integer codes.

Arrow keeps a text of up to 12 bytes, an ISIN for instance, whole in a view of 16 bytes. NumPy can look these up as
pairs of integers several times faster than Polars looks up strings. All that it does not find is left to Polars.
"""

from collections.abc import Callable
from functools import partial
from math import isqrt
from typing import Any, cast

import numpy as np
import polars as pl
import pyarrow as pa
from numpy.typing import NDArray

from stoxx_assets.tables.blocks import arrow_chunks, map_blocks, map_chunks, started, values_of

Codes = NDArray[np.unsignedinteger[Any]]
_Views = NDArray[np.uint64]

ODD_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
LONG_COLUMN = 1 << 16
# Up to here, Python is done before Polars has begun.
SHORT_COLUMN = 1000

_VIEW = np.dtype((np.uint64, 2))
_INLINE_BYTES = 12
_NO_VIEW = np.iinfo(np.uint64).max
_SLOTS_PER_TEXT = 256
_MOST_TEXTS = 1 << 16
# The head has the ids of a table sorted by date, and the steps find those of one sorted by id.
_SAMPLE_HEAD, _SAMPLE_STEP = 1 << 14, 251


def encoded(texts: pl.Series) -> pl.Series:
    """The column as an Enum, whose categories are in no particular order and need not all occur."""
    return start_encoding(texts)()


def start_encoding(texts: pl.Series) -> Callable[[], pl.Series]:
    """Returns what finishes `encoded`. Until then a second thread may be going through the column."""
    if isinstance(texts.dtype, pl.Enum):
        return lambda: texts
    if not _has_views(texts):
        return lambda: _plainly_encoded(texts)
    if not (period := _likely_period(texts)):
        return lambda: _looked_up(texts)
    # Arrow compares all in one call, which does without the GIL.
    words = pa.chunked_array(
        [pa.Array.from_buffers(pa.uint64(), views.size, [None, pa.py_buffer(views)]) for views in _view_chunks(texts)]
    )
    repeats = started(partial(words[2 * period :].equals, words[: -2 * period]))
    codes = _repeated(_plainly_encoded(texts.head(period)), len(texts))
    return lambda: codes if repeats() else _looked_up(texts)


def _looked_up(texts: pl.Series) -> pl.Series:
    sample = pl.concat([texts.head(_SAMPLE_HEAD), texts.gather_every(_SAMPLE_STEP)])
    known = sample.unique().drop_nulls().sort()
    if not can_look_up(known):
        return _plainly_encoded(texts)
    codes, missed = _look_up(texts, known)
    if len(missed):
        others = texts.gather(missed)
        known = pl.concat([known, others.unique()]).unique(maintain_order=True)
        codes = codes.astype(np.min_scalar_type(len(known)), copy=False)
        codes[missed] = _cast(others, known)
    return pl.Series(texts.name, codes).cat.to(pl.Enum(known))


def categories_of(column: pl.Series) -> pl.Series:
    return cast(pl.Enum, column.dtype).categories


def own_codes(column: pl.Series) -> Codes:
    """Of an Enum without nulls. `to_physical` would start a query."""
    codes = column.rechunk().to_arrow(compat_level=pl.CompatLevel.newest()).indices
    return values_of(codes, f"u{codes.type.byte_width}")


def distinct_texts(texts: pl.Series) -> set[str]:
    """Without null. Of an Enum, all its categories."""
    if isinstance(texts.dtype, pl.Enum) or _has_views(texts):
        texts = categories_of(encoded(texts))
    elif len(texts) > SHORT_COLUMN:
        texts = texts.unique()
    return set(texts.to_list()) - {None}


def codes_of(texts: pl.Series, among: pl.Series) -> Codes:
    """Where each text stands in `among`, which must hold them all, once each."""
    if isinstance(texts.dtype, pl.Enum) and len(texts) and not texts.has_nulls():
        if (categories := categories_of(texts)).equals(among):
            return own_codes(texts)
        if categories.is_in(among.implode()).all():
            places = _cast(categories, among)
            return np.concatenate(map_blocks(lambda _, codes: places.take(codes), own_codes(texts)))
    if not (_has_views(texts) and can_look_up(among)):
        return _cast(texts, among)
    codes, missed = _look_up(texts, among)
    if len(missed):
        codes[missed] = _cast(texts.gather(missed), among)
    return codes


def _plainly_encoded(texts: pl.Series) -> pl.Series:
    distinct = sorted(distinct_texts(texts)) if len(texts) <= SHORT_COLUMN else texts.unique().drop_nulls().sort()
    return texts.cast(pl.Enum(pl.Series(distinct, dtype=pl.String)))


def _cast(texts: pl.Series, among: pl.Series) -> Codes:
    return texts.cast(pl.Enum(among)).to_physical().to_numpy()


def can_look_up(among: pl.Series) -> bool:
    """Whether that would find most."""
    return 0 < len(among) <= _MOST_TEXTS and bool(_is_inline(_views(among)).mean() >= 0.5)


def _look_up(texts: pl.Series, among: pl.Series) -> tuple[Codes, NDArray[np.intp]]:
    """The codes, and the rows for which none was found."""
    codes = np.empty(len(texts), dtype=np.min_scalar_type(len(among)))
    table = ViewTable(among)

    def look_up(start: int, views: _Views) -> NDArray[np.intp]:
        codes[start : start + len(views)], missed = table.find(views)
        return missed + start

    return codes, np.concatenate(map_chunks(look_up, _view_chunks(texts)))


def _likely_period(texts: pl.Series) -> int | None:
    """After so many rows all may repeat, as in a table that has every id on every day."""
    head = _views(texts.head(_SAMPLE_HEAD))
    again = np.flatnonzero((head[1:, 0] == head[0, 0]) & (head[1:, 1] == head[0, 1]))
    if not len(again) or texts[-1] != texts[(len(texts) - 1) % (period := int(again[0]) + 1)]:
        return None
    return period if _is_inline(head[:period]).all() else None


def _repeated(values: pl.Series, length: int) -> pl.Series:
    """Copying is many times quicker than making an Enum from its codes, each of which Polars checks."""
    times = isqrt(length // len(values)) + 1
    block = pl.concat([values] * times, rechunk=True)
    return pl.concat([block] * times, rechunk=True).head(length)


def _has_views(texts: pl.Series) -> bool:
    """Whether they are worth reading. The view of a null can hold anything."""
    return texts.dtype == pl.String and len(texts) >= LONG_COLUMN and not texts.has_nulls()


def _is_inline(views: _Views) -> NDArray[np.bool_]:
    """The view of a longer text is an address, which means something else in another chunk."""
    return views.view(np.uint32)[:, 0] <= _INLINE_BYTES


def _view_chunks(texts: pl.Series) -> list[_Views]:
    return [values_of(chunk, _VIEW) for chunk in arrow_chunks(texts)]


def _views(texts: pl.Series) -> _Views:
    return values_of(texts.rechunk().to_arrow(compat_level=pl.CompatLevel.newest()), _VIEW)


class ViewTable:
    """A hash table with one text to a slot. It misses the few that lost their slot, and is never wrong."""

    def __init__(self, texts: pl.Series) -> None:
        views = _views(texts)
        self._views = np.where(_is_inline(views)[:, np.newaxis], views, np.uint64(_NO_VIEW))
        self._bits = (len(texts) * _SLOTS_PER_TEXT).bit_length()
        self._codes = np.zeros(1 << self._bits, dtype=np.min_scalar_type(len(texts)))
        self._codes[self._slots(self._views)] = np.arange(len(texts))

    def find_texts(self, texts: pl.Series) -> tuple[Codes, NDArray[np.intp]]:
        """They may not be null."""
        return self.find(_views(texts))

    def find(self, views: _Views) -> tuple[Codes, NDArray[np.intp]]:
        """The codes, and the rows at which they are wrong."""
        codes = self._codes.take(self._slots(views))
        differs = self._views.take(codes, axis=0) != views
        # Two flags side by side are one 16-bit number.
        return codes, np.flatnonzero(differs.view(np.uint16) != 0)

    def _slots(self, views: _Views) -> NDArray[np.int64]:
        hashes = views[:, 1] * ODD_MULTIPLIER
        hashes += views[:, 0]
        hashes *= ODD_MULTIPLIER
        hashes >>= np.uint64(64 - self._bits)
        return hashes.view(np.int64)
