"""Takes a vendor's adjustments out of one security's closes, volumes and dividends. Rows are sorted by date."""

from collections.abc import Iterable
from datetime import date
from math import log, prod
from typing import NamedTuple

import polars as pl

SAME_EVENT_DAYS = 4
"""Vendors differ by a trading day or two on an ex-date."""
IS_SPLIT = pl.col("type").is_in(["split", "stock_dividend"])
"""Vendors record stock dividends as splits."""
SPLIT_RATIO = pl.col("received") / pl.col("held") + (pl.col("type") == "stock_dividend").cast(pl.Float64)

_PLAIN_TO_SEE = log(1.4)
_NEIGHBOURING_DAYS = 14


class Split(NamedTuple):
    """A split or stock dividend, on its ex-date."""

    day: date
    ratio: float
    """New shares for an old one."""


def splits_in(actions: pl.DataFrame) -> list[Split]:
    rows = actions.filter(IS_SPLIT).select("ex_date", SPLIT_RATIO).drop_nulls()
    return sorted(Split(*row) for row in rows.iter_rows())


def merged(preferred: list[Split], others: Iterable[Split]) -> list[Split]:
    distinct = [one for one in others if all(abs((one.day - own.day).days) > SAME_EVENT_DAYS for own in preferred)]
    return sorted([*preferred, *distinct])


def ratio_between(splits: Iterable[Split], first: date, last: date) -> float:
    """What one share at the first close has become at the last, which may be the earlier."""
    ratio = prod(split.ratio for split in splits if min(first, last) < split.day <= max(first, last))
    return ratio if first <= last else 1 / ratio


def closes_around(prices: pl.DataFrame, day: date) -> pl.DataFrame | None:
    """The last row before the day and the first from it on, if there are both."""
    place = prices["date"].search_sorted(day, side="left")
    return prices.slice(place - 1, 2) if 0 < place < prices.height else None


def hides(around: pl.DataFrame, split: Split, *, presumed: bool) -> bool:
    """Whether the closes are adjusted for the split. A large one shows, whatever is presumed of the vendor."""
    (first, before), (last, after) = around.select("date", "close").rows()
    if abs(log(split.ratio)) < _PLAIN_TO_SEE or (last - first).days > _NEIGHBOURING_DAYS:
        return presumed
    return abs(log(before / after)) < abs(log(before / after / split.ratio))


def later_splits_hidden(prices: pl.DataFrame, splits: list[Split], traded: pl.DataFrame) -> list[Split]:
    """The splits after a download's last row for which it is adjusted. The nearest traded close shows which."""
    last, close = prices["date"][-1], prices["close"][-1]
    later = [split for split in splits if split.day > last]
    if not later or traded.is_empty():
        return []
    day, known = traded.sort((pl.col("date") - last).abs()).select("date", "close").row(0)
    shortfall = known * ratio_between(splits, last, day) / close
    choices = [later[:count] for count in range(len(later) + 1)]
    return min(choices, key=lambda chosen: abs(log(shortfall / prod(split.ratio for split in chosen))))


def split_factor(day: pl.Expr, splits: Iterable[Split]) -> pl.Expr:
    """What one share at that day's close has become after all the splits."""
    factor = pl.lit(1.0)
    for split in splits:
        factor = factor * pl.when(day < split.day).then(split.ratio).otherwise(1.0)
    return factor


def dividend_factor(splits: Iterable[Split]) -> pl.Expr:
    """The split factor of each dividend. It is per share held before its ex-date, so that day's split counts."""
    return split_factor(pl.col("ex_date") - pl.duration(days=1), splits)


def without_splits(prices: pl.DataFrame, splits: list[Split]) -> pl.DataFrame:
    if not splits:
        return prices
    factor = split_factor(pl.col("date"), splits)
    return prices.with_columns(pl.col("close", "open") * factor, (pl.col("volume") / factor).round())


def without_dividends(prices: pl.DataFrame, dividends: pl.DataFrame) -> pl.DataFrame:
    """The prices as traded. Each dividend D has scaled the earlier ones by 1 - D / p, with p the close before it.

    The inverse of the product of these is 1 plus the sum of D over the adjusted p.
    """
    paid = dividends.filter(pl.col("ex_date").is_between(prices["date"][0], prices["date"][-1], closed="right"))
    eves = prices["date"].gather(prices["date"].search_sorted(paid["ex_date"], side="left") - 1)
    amounts = paid.with_columns(date=eves).group_by("date").agg(pl.col("amount").sum())
    factor = 1 + (pl.col("amount").fill_null(0) / pl.col("close")).cum_sum(reverse=True)
    joined = prices.join(amounts, on="date", how="left", maintain_order="left")
    return joined.with_columns(pl.col("close", "open") * factor).drop("amount")
