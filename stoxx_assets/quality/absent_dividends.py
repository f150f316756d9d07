"""Gross and net variants that only repeat the price variant, because no dividends are supplied."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Dates, Flags, Integers, dates
from stoxx_assets.engine.events import IS_PAID
from stoxx_assets.engine.positions import Positions
from stoxx_assets.errors import listed
from stoxx_assets.quality.check_data import CheckData
from stoxx_assets.quality.findings import Finding
from stoxx_assets.quality.weights import NAMES_SHOWN
from stoxx_assets.tables.quantity_checks import NO_DIVIDENDS

# An annual dividend's date shifts by some weeks from year to year.
_GRACE = np.timedelta64(35, "D")
# Of this many companies, one pays within a sixth of a year.
_MANY_MEMBERS, _SOONER = 20, 6


def absent_dividends(data: CheckData) -> Iterator[Finding]:
    """Finds the day on which indices have waited too long for a dividend, with one finding for all of them."""
    wait = np.timedelta64(round(data.settings.threshold(NO_DIVIDENDS)), "D")
    paid = data.market.dividends.filter(IS_PAID, pl.col("amount") > 0, pl.col("ex_date") <= data.day(-1))
    first_paid = np.append(dates(paid, "ex_date"), np.datetime64(date.max)).min()
    paid = paid.filter(dates(paid, "ex_date") > data.days[0] - wait - _GRACE)
    payer, ex_date = data.market.places.find(paid["security_id"]), dates(paid, "ex_date")

    due: dict[int, list[str]] = defaultdict(list)
    for index in data.indices:
        if index.index.variants == ("price",) or index.base_day >= len(data.days):
            continue
        base = np.datetime64(index.index.base_date)
        is_broad = np.append(np.zeros(index.base_day), index.member_counts()) >= _MANY_MEMBERS
        is_overdue = data.days >= base + wait
        if is_overdue.any():
            own = (payer >= 0) & index.is_ever_held(payer) & (ex_date > base)
            is_overdue &= ~_has_payer(index, payer[own], ex_date[own], wait + _GRACE, is_overdue)
        is_overdue |= is_broad & (data.days >= base + wait // _SOONER) & (data.days < first_paid)
        for day in (np.flatnonzero(is_overdue[1:] & ~is_overdue[:-1]) + 1).tolist():
            if day >= data.first_day:
                due[day].append(index.index.id)
    for day, ids in due.items():
        names = listed(sorted(ids), NAMES_SHOWN)
        message = f"no member of {names} pays any, so the return variants only follow the price variant"
        yield Finding(NO_DIVIDENDS, data.day(day), "dividends", message)


def _has_payer(index: Positions, payer: Integers, ex_date: Dates, within: np.timedelta64, is_asked: Flags) -> Flags:
    """Whether, on each day, one of its members has gone ex-dividend within that time."""
    day, has_payer = np.arange(len(index.days)), ~is_asked
    starts, ends = np.searchsorted(index.days, ex_date), np.searchsorted(index.days, ex_date + within)
    # One dividend covers a year, so a few usually settle it.
    is_untried = np.ones(len(payer), dtype=bool)
    while not has_payer.all():
        open_before = np.append(0, np.cumsum(~has_payer))
        gain = (open_before[ends] - open_before[starts]) * is_untried
        if not gain.any():
            break
        row = int(gain.argmax())
        covered = day[starts[row] : ends[row]]
        has_payer[covered] |= index.holds(np.full(len(covered), payer[row]), covered)
        is_untried[row] = False
    return has_payer
