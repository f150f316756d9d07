"""Fits one security's closes and events to those of the home, so that no event counts twice."""

from dataclasses import dataclass, replace
from math import exp

import polars as pl

from stoxx_assets.errors import StoxxError
from stoxx_assets.importing import restoring
from stoxx_assets.importing.delivery import DIVIDENDS, SPLITS, Delivery, Notes
from stoxx_assets.importing.restoring import IS_SPLIT, Split, closes_around, hides

_DIGITS = 7
_SEAM_DAYS = 3
_NOISE, _OTHER_BASIS = 5e-5, 0.02
_START_OVER = "To replace the home's closes, delete their file in inputs/prices and import again"


@dataclass(frozen=True)
class History:
    """One security's rows, sorted by date."""

    security_id: str
    prices: pl.DataFrame
    dividends: pl.DataFrame
    actions: pl.DataFrame


def remaining_marks(delivery: Delivery) -> frozenset[str]:
    """The adjustments for which the file lacks the events."""
    carried = {SPLITS: "corporate_actions", DIVIDENDS: "dividends"}
    return frozenset(mark for mark, table in carried.items() if mark in delivery.marks and table not in delivery.tables)


def fitted(new: History, held: History, delivery: Delivery, notes: Notes) -> History:
    """The new rows as traded, as far as the events are known, and on the basis of the home's closes."""
    if new.dividends.height and SPLITS in delivery.marks and new.prices.is_empty() and held.prices.is_empty():
        raise StoxxError(
            f"{delivery.name}: the dividends of {new.security_id} are adjusted for splits, so only its prices show "
            "how to read them. Import them with the prices, or afterwards."
        )
    new = _restored(new, held, delivery, notes)
    if day := delivery.unfinished.get(new.security_id):
        new = replace(new, prices=new.prices.filter(pl.col("date") < day))
    new = _joined(new, held, delivery, notes)
    return _without_hidden_events(new, held, notes)


def _restored(new: History, held: History, delivery: Delivery, notes: Notes) -> History:
    name, own = new.security_id, restoring.splits_in(new.actions)
    splits = restoring.merged(own, restoring.splits_in(held.actions))
    is_adjusted = SPLITS in delivery.marks
    undone = splits if new.prices.is_empty() else _hidden_splits(new, held, splits, delivery, notes)
    prices, dividends = restoring.without_splits(new.prices, undone), new.dividends
    if is_adjusted:
        amount = pl.col("amount") * restoring.dividend_factor(undone)
        dividends = dividends.with_columns(amount.round_sig_figs(_DIGITS))
        for split in filter(_is_odd, own):
            notes.add("entered as a split, but Yahoo records spin-offs and rights so too", f"{name} {split.day}")
    if prices.is_empty():
        return replace(new, dividends=dividends)
    if undone:
        notes.add("the adjustment for the known splits was taken out of the closes", name)
    if DIVIDENDS in delivery.marks:
        paid = dividends if "dividends" in delivery.tables else held.dividends.filter(pl.col("currency").is_null())
        prices = restoring.without_dividends(prices, paid)
        if paid.height:
            notes.add("the adjustment for the known dividends was taken out of the closes", name)
    if undone or is_adjusted:
        prices = prices.with_columns(pl.col("close", "open").round_sig_figs(_DIGITS))
    return replace(new, prices=prices, dividends=dividends)


def _is_odd(split: Split) -> bool:
    return split.ratio > 0.5 and all(abs(split.ratio * old - round(split.ratio * old)) > 1e-3 for old in range(1, 11))


def _hidden_splits(new: History, held: History, splits: list[Split], delivery: Delivery, notes: Notes) -> list[Split]:
    if delivery.is_as_traded:
        return []
    is_adjusted, first, last = SPLITS in delivery.marks, new.prices["date"][0], new.prices["date"][-1]
    hidden = []
    for split in splits:
        around = closes_around(new.prices, split.day)
        if hides(around, split, presumed=is_adjusted) if around is not None else is_adjusted and split.day <= first:
            hidden.append(split)
    if is_adjusted and splits and splits[-1].day > last:
        if held.prices.is_empty():
            notes.add("the closes end before a split, and are taken to have been downloaded before it", new.security_id)
        hidden += restoring.later_splits_hidden(new.prices, splits, held.prices)
    return hidden


def _joined(new: History, held: History, delivery: Delivery, notes: Notes) -> History:
    """The new rows, fitted to continue the home's closes. Where both have a day, their ratio shows whether they do."""
    shared = new.prices.join(held.prices, on="date", suffix="_held", maintain_order="left")
    shared = shared.filter(pl.col("currency").eq_missing(pl.col("currency_held")))
    if shared.is_empty() or shared.height == new.prices.height:
        return new
    # The median passes over a single close that was corrected.
    gap = (pl.col("close_held") / pl.col("close")).log()
    gaps = shared.select("date", gap=gap.rolling_median(2 * _SEAM_DAYS - 1, center=True, min_samples=1))
    prices = new.prices.join_asof(gaps, on="date", strategy="nearest")
    is_new = ~pl.col("date").is_in(held.prices["date"].implode())
    if remaining_marks(delivery):
        is_off = is_new & (pl.col("gap").abs() > _NOISE)
        if prices.filter(is_off).height:
            notes.add("adjusted otherwise than the home's closes, so the new days were scaled to them", new.security_id)
        factor = pl.when(is_off).then(pl.col("gap").exp()).otherwise(1.0)
        return replace(new, prices=prices.with_columns(pl.col("close", "open") * factor).drop("gap"))
    is_off = is_new & (pl.col("gap").abs() > _OTHER_BASIS)
    if (off := prices.filter(is_off)).is_empty():
        return new
    notes.add(
        f"{off.height:,} new day(s) and their events were left out, because the home's closes are "
        f"{exp(off['gap'][0]):.3g} times the new ones where the two meet. {_START_OVER}",
        new.security_id,
    )
    is_kept = ~pl.col("ex_date").is_in(off["date"].implode())
    kept = prices.filter(~is_off).drop("gap")
    return History(new.security_id, kept, new.dividends.filter(is_kept), new.actions.filter(is_kept))


def _without_hidden_events(new: History, held: History, notes: Notes) -> History:
    """Leaves out the events for which the home's closes are adjusted already."""
    known = restoring.splits_in(held.actions)
    hidden = [
        split
        for split in restoring.merged(known, restoring.splits_in(new.actions))
        if split not in known
        and (around := closes_around(held.prices, split.day)) is not None
        and hides(around, split, presumed=around[SPLITS].all())
    ]
    paid = set(held.dividends["ex_date"])
    hidden_days = [
        day
        for day in new.dividends["ex_date"]
        if day not in paid and (around := closes_around(held.prices, day)) is not None and around[DIVIDENDS][1]
    ]
    # A vendor's split on the day of a spin-off that the home has is a conflict, and reported as one.
    hidden = [split for split in hidden if split.day not in held.actions["ex_date"]]
    for kind, events in (("splits", hidden), ("dividends", hidden_days)):
        if events:
            notes.add(f"{kind} for which the home's closes are adjusted were left out. {_START_OVER}", new.security_id)
    actions = new.actions.filter(~(IS_SPLIT & pl.col("ex_date").is_in([split.day for split in hidden])))
    dividends = new.dividends.filter(~pl.col("ex_date").is_in(hidden_days))
    if hidden:
        dividends = dividends.with_columns(
            (pl.col("amount") / restoring.dividend_factor(hidden)).round_sig_figs(_DIGITS)
        )
    return replace(new, dividends=_without_capital_returns(dividends, held, notes), actions=actions)


def _without_capital_returns(dividends: pl.DataFrame, held: History, notes: Notes) -> pl.DataFrame:
    """The dividends less the home's capital returns, which vendors list as dividends."""
    returned = held.actions.filter(type="capital_return")
    kept = dividends.join(returned, on=["ex_date", "amount"], how="anti", maintain_order="left")
    if kept.height < dividends.height:
        notes.add("dividends that the home has as capital returns were left out", held.security_id)
    return kept
