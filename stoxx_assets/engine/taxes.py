"""Withholding tax by country and date (Calculation Guide 8.1)."""

from datetime import date

import polars as pl

from stoxx_assets.engine.arrays import rows_where


def tax_schedule(own: pl.DataFrame, shipped: pl.DataFrame) -> pl.DataFrame:
    """The user's rates, and the shipped ones for countries that the user has none for."""
    fallback = rows_where(shipped, ~pl.col("country").is_in(own["country"].to_list()))
    parts = [
        rates.with_columns(
            pl.col("valid_from").fill_null(date.min), country_rate="rate", country_rate_source=pl.lit(source)
        )[["country", "valid_from", "country_rate", "country_rate_source"]]
        for source, rates in {"home": own, "indicative": fallback}.items()
    ]
    return parts[0].vstack(parts[1]).sort("valid_from", maintain_order=True)


def with_country_rates(rows: pl.DataFrame, schedule: pl.DataFrame, on: str) -> pl.DataFrame:
    """Adds `country_rate` and its source as of the date column `on`, by which the rows come back sorted."""
    return (
        rows.sort(on, maintain_order=True)
        .join_asof(schedule, left_on=on, right_on="valid_from", by="country", check_sortedness=False)
        .drop("valid_from")
    )
