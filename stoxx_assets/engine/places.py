"""Turns ids into codes. An id's code is its place in a list of all ids, which is also its row in every matrix."""

from functools import cached_property
from itertools import repeat

import numpy as np
import polars as pl
from numpy.typing import NDArray


class Places:
    """Finds texts, such as the ids of securities, in a list that has each of them once."""

    def __init__(self, among: pl.Series) -> None:
        self._among = among

    def __len__(self) -> int:
        return len(self._among)

    @cached_property
    def by_text(self) -> dict[str, int]:
        return {text: place for place, text in enumerate(self._among.to_list())}

    def encoded(self, texts: pl.Series, *, strict: bool = False) -> pl.Series:
        """Returns the texts as an Enum whose codes are their places. Any other text is null, or raises if `strict`."""
        enum = pl.Enum(self._among)
        if texts.dtype != pl.String or len(texts) <= len(self) + 1 or texts[0] != texts[1]:
            return texts.cast(enum, strict=strict)
        # Rows that come stock by stock repeat each id for years, so only the first of a run is looked up.
        length, text = texts.rle().struct.unnest()
        run = np.repeat(np.arange(len(text), dtype=np.uint32), length)
        return text.cast(enum, strict=strict).gather(run).alias(texts.name)

    def find(self, texts: pl.Series) -> NDArray[np.int64]:
        """Returns the place of each text, or -1 for one that is not in the list. The texts may be an Enum."""
        if len(texts) <= len(self):
            # A cast first hashes the whole list, which would take longer than all the rest.
            return np.fromiter(map(self.by_text.get, texts.to_list(), repeat(-1)), np.int64, len(texts))
        return self.encoded(texts).to_physical().cast(pl.Int64).fill_null(-1).to_numpy()

    def of(self, texts: pl.Series) -> NDArray[np.int64]:
        """Returns the place of each text. All must be in the list."""
        places = self.find(texts)
        if places.min(initial=0) < 0:
            raise KeyError(texts[int(places.argmin())])
        return places
