"""The latest levels of a home, for the end of a run."""

from datetime import date

import polars as pl

from stoxx_assets.store.session import Session
from stoxx_assets.tables.codes import VARIANTS
from stoxx_assets.tables.results import INDEX_LEVELS


def latest_levels(session: Session) -> pl.DataFrame:
    """One row per index and currency, with a column for each variant."""
    levels = session.latest(INDEX_LEVELS, date.max, per=("index_id", "variant", "currency"))
    by_variant = (pl.col("level").filter(variant=variant).first().alias(variant) for variant in VARIANTS)
    return levels.group_by("index_id", "currency", "date").agg(by_variant).sort("index_id", "currency")
