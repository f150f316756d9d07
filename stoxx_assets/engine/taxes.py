"""Withholding tax by country and date (Calculation Guide 8.1)."""

from datetime import date

import polars as pl


def tax_schedule(own: pl.DataFrame, shipped: pl.DataFrame) -> pl.DataFrame:
    """The user's rates, and the shipped ones for countries that the user has none for."""
    sources = {"home": own, "indicative": shipped.join(own, on="country", how="anti")}
    return pl.concat(
        rates.select(
            "country", pl.col("valid_from").fill_null(date.min), country_rate="rate", country_rate_source=pl.lit(source)
        )
        for source, rates in sources.items()
    ).sort("valid_from", "country")


def with_country_rates(rows: pl.DataFrame, schedule: pl.DataFrame, on: str) -> pl.DataFrame:
    """Adds `country_rate` and its source as of the date column `on`, by which the rows come back sorted."""
    return (
        rows.sort(on, maintain_order=True)
        .join_asof(schedule, left_on=on, right_on="valid_from", by="country", check_sortedness=False)
        .drop("valid_from")
    )
