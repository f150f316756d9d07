"""What an asset's materialization shows."""

from dataclasses import dataclass, field

import polars as pl

from stoxx_assets.store.session import Extent
from stoxx_assets.tables.operations import FINDINGS

PREVIEW_ROWS = 5


@dataclass(frozen=True)
class Outcome:
    extent: Extent
    preview: pl.DataFrame
    findings: pl.DataFrame = field(default_factory=FINDINGS.empty)
    """Those that are not acknowledged."""
