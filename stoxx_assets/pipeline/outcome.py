"""What an asset's materialization shows."""

from dataclasses import dataclass

import polars as pl

from stoxx_assets.store.session import Extent

PREVIEW_ROWS = 5


@dataclass(frozen=True)
class Outcome:
    extent: Extent
    preview: pl.DataFrame
