"""A stage's rows are written in batches."""

import polars as pl

from stoxx_assets.pipeline.stages import stage
from stoxx_assets.tables.results import RAW_PRICES


def test_batches_are_of_whole_parts(monkeypatch):
    monkeypatch.setattr(stage, "_BATCH_ROWS", 10)
    parts = (pl.DataFrame({"close": [1.0] * size}, {"close": pl.Float64}) for size in (3, 0, 4, 9, 35, 1))
    assert [batch.height for _, batch in stage.in_batches(RAW_PRICES, parts)] == [16, 35, 1]
