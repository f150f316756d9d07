"""Each move of a divisor, and its causes."""

import numpy as np
import polars as pl

from stoxx_assets.engine.series import series_array, series_labels
from stoxx_assets.engine.valuation import Valuation
from stoxx_assets.tables.results import DIVISOR_CHANGES, SERIES_KEY

_PARAMETERS = ("status", "shares", "free_float", "weighting_factor", "cap_factor")
_RATIO_TOLERANCE = 1e-12


def divisor_changes(
    valuation: Valuation, divisors: pl.DataFrame, adjusted_prices: pl.DataFrame, corrections: pl.DataFrame
) -> pl.DataFrame:
    """One row per move and security. `divisors` must begin at the close before the period."""
    index, moves = valuation.index, valuation.moves
    divisor = series_array(index, divisors, "divisor", valuation.days)
    before, after = divisor[..., moves.day - 1], divisor[..., moves.day]
    change = valuation.integers(moves.after) - valuation.integers(moves.before)
    variant, currency, move = selected = np.nonzero((change != 0) & (before != after))
    moved = _moved_securities(valuation)
    causes = pl.concat(_causes(moved, adjusted_prices, name) for name in index.calculated_variants)
    rows = moved.select("date", "security_id")[move].with_columns(
        **series_labels(index, variant, currency),
        cause=causes.gather(variant * moved.height + move),
        market_cap_change=pl.Series(change[selected]),
        divisor_before=pl.Series(before[selected]),
        divisor_after=pl.Series(after[selected]),
    )
    rows = DIVISOR_CHANGES.select(rows)
    if (corrections := corrections.filter(index_id=index.id)).height:
        rows = _with_corrections(rows, corrections, divisors.filter(index_id=index.id))
    return rows.filter(pl.col("variant").is_in(index.variants)).sort(DIVISOR_CHANGES.key)


def _with_corrections(changes: pl.DataFrame, corrections: pl.DataFrame, divisors: pl.DataFrame) -> pl.DataFrame:
    moves = divisors.sort("date").select(
        *SERIES_KEY, divisor_before=pl.col("divisor").shift().over("variant", "currency"), divisor_after="divisor"
    )
    corrected = corrections.join(moves.filter(pl.col("divisor_before") != pl.col("divisor_after")), on=SERIES_KEY)
    rows = pl.concat([changes, DIVISOR_CHANGES.select(corrected.with_columns(cause=pl.lit("dividend_correction")))])
    return rows.group_by(DIVISOR_CHANGES.key).agg(
        pl.col("cause").unique(maintain_order=True).str.join(", "),
        pl.sum("market_cap_change"),
        pl.first("divisor_before", "divisor_after"),
    )


def _moved_securities(valuation: Valuation) -> pl.DataFrame:
    """Each move's security with its holding, and with the previous day's as `old_` columns."""
    security, day = valuation.moves.security, valuation.moves.day
    # Row -1, for a security that was never held, is the empty one at the end.
    holdings = valuation.holdings.select(_PARAMETERS)
    holdings = pl.concat([holdings, holdings.clear(1)]).with_columns(pl.col("status").fill_null("left"))
    return holdings[valuation.holding_row(security, day)].with_columns(
        *holdings[valuation.holding_row(security, day - 1)].rename(lambda name: f"old_{name}"),
        date=pl.Series(valuation.days[day]),
        security_id=valuation.securities["security_id"].gather(security),
    )


def _causes(moved: pl.DataFrame, adjusted_prices: pl.DataFrame, variant: str) -> pl.Series:
    is_special = (pl.col("action") == "dividend") & (pl.col("treatment") == "special")
    actions = (
        adjusted_prices.filter(
            ~pl.col("at_close"), pl.col(f"{variant}_before").ne_missing(pl.col(f"{variant}_adjusted"))
        )
        .join(moved, on=["date", "security_id"], how="semi")
        .sort("step")
        .with_columns(action=pl.when(is_special).then(pl.lit("special_dividend")).otherwise("action"))
        .group_by("date", "security_id")
        .agg(pl.col("action").unique(maintain_order=True), pl.col("share_ratio", "factor_ratio").product())
        .with_columns(pl.col("action").list.join(", "))
    )

    def restated(name: str, ratio: pl.Expr | float = 1.0) -> pl.Expr:
        """The parameter's name, if it differs from what the day's actions make of it."""
        differs = (pl.col(name) - pl.col(f"old_{name}") * ratio).abs() > _RATIO_TOLERANCE * pl.col(name)
        return pl.when(differs).then(pl.lit(name))

    others = pl.concat_str(
        "action",
        restated("shares", pl.col("share_ratio").fill_null(1)),
        restated("free_float"),
        restated("weighting_factor", pl.col("factor_ratio").fill_null(1)),
        restated("cap_factor"),
        separator=", ",
        ignore_nulls=True,
    )
    old, new = pl.col("old_status"), pl.col("status")
    cause = pl.coalesce(
        pl.when(old == "left", new == "temporary").then(pl.lit("temporary_line_added")),
        pl.when(old == "left").then(pl.lit("addition")),
        pl.when(new == "left", old == "temporary").then(pl.lit("temporary_line_removed")),
        pl.when(new == "left").then(pl.lit("deletion")),
        others,
    )
    return moved.join(actions, on=["date", "security_id"], how="left", maintain_order="left").select(cause).to_series()
