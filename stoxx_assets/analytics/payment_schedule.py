"""Which regular payments make up a year's dividend (Reference Calculations Guide 5.1), for all securities at once."""

from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property

import numpy as np
from dateutil.relativedelta import relativedelta

from stoxx_assets.analytics.snapshot import MONTHS_A_YEAR, months_later
from stoxx_assets.engine.arrays import Dates, Flags, Floats, Integers, dated_keys

LONGEST_SHIFT_MONTHS = 13

# In days. Short of a year, so that a payment which comes some weeks early is not taken for an additional one.
_CYCLE = 320
_LONGEST_GAP = 430
# No interim dividend comes this long before the final one.
_SHORTEST_YEAR = 280
_FREQUENCIES = np.array([1, 2, 4, 12])
_BORDERS_BETWEEN_FREQUENCIES = np.sqrt(_FREQUENCIES[:-1] * _FREQUENCIES[1:])
_DAYS_A_YEAR = 365


@cache
def day_before_window(cut_off: date) -> np.datetime64:
    return np.datetime64(cut_off - relativedelta(years=1))


def infer_frequencies(security: Integers, ex_date: Dates) -> Integers:
    """Payments a year, for distinct payment days sorted by security and date.

    It is the number of payments in the cycle that ends with each one. In the first cycle after a start or a pause
    it is that cycle's number, or follows from the mean gap while the cycle is not over. A lone payment is annual.
    """
    key, row = dated_keys(security, ex_date), np.arange(len(security))
    starts_run = np.diff(key, prepend=key[:1] - _LONGEST_GAP - 1) > _LONGEST_GAP
    first = np.maximum.accumulate(row * starts_run)
    last = np.searchsorted(first, first, side="right") - 1
    in_own_cycle = row + 1 - np.searchsorted(key, key - _CYCLE)
    in_first_cycle = np.searchsorted(key, key[first] + _CYCLE, side="right") - first
    run_length = key[last] - key[first]
    by_mean_gap = _DAYS_A_YEAR * (last - first) / np.maximum(run_length, 1)
    count = np.select([key - key[first] > _CYCLE, run_length > _CYCLE], [in_own_cycle, in_first_cycle], by_mean_gap)
    count[~starts_run & (np.diff(key, prepend=key[:1]) >= _SHORTEST_YEAR)] = 1
    return _FREQUENCIES[np.searchsorted(_BORDERS_BETWEEN_FREQUENCIES, count)]


@dataclass(frozen=True)
class PaymentSchedule:
    """The days with a regular payment as known at a cut-off, sorted by security and date."""

    cut_off: date
    security: Integers
    ex_date: Dates
    frequency: Integers
    is_cancelled: Flags

    def trailing_weights(self) -> Floats:
        """Going back from the latest payment, each covers its part of a year, and the last one needed is cut."""
        counts = self._in_window | self._is_taken_in
        months = self._months * counts
        so_far = np.cumsum(months)
        covered_by_later = so_far[np.searchsorted(self.security, self.security, side="right") - 1] - so_far
        needed = np.clip(MONTHS_A_YEAR - covered_by_later, 0, months)
        is_withdrawn = self._is_latest & self._next_is_cancelled & (self.frequency == 1)
        return np.where(is_withdrawn, 0.0, needed / self._months)

    def annualized_weights(self) -> Floats:
        """For the US and Canada: the latest payment times its frequency, unless the next one is cancelled."""
        is_current = self._in_window | self._for_security(self._is_taken_in)
        return np.where(self._is_latest & is_current & ~self._next_is_cancelled, self.frequency, 0.0)

    @cached_property
    def _months(self) -> Integers:
        return MONTHS_A_YEAR // self.frequency

    @cached_property
    def _is_past(self) -> Flags:
        return self.ex_date <= np.datetime64(self.cut_off)

    @cached_property
    def _is_paid(self) -> Flags:
        return self._is_past & ~self.is_cancelled

    @cached_property
    def _in_window(self) -> Flags:
        return self._is_paid & (self.ex_date > day_before_window(self.cut_off))

    @cached_property
    def _is_latest(self) -> Flags:
        return self._last_of_security(self._is_paid)

    @cached_property
    def _next_is_cancelled(self) -> Flags:
        return np.append(self.is_cancelled[1:] & (np.diff(self.security) == 0), False)[: len(self.security)]

    @cached_property
    def _is_taken_in(self) -> Flags:
        """The first payment after the cut-off, where a shift of its date would leave the year short."""
        counterpart = np.flatnonzero(self._last_of_security(self._is_paid & ~self._in_window))
        security = self.security[counterpart]
        latest_date = months_later(self.ex_date[counterpart], LONGEST_SHIFT_MONTHS)
        keys = dated_keys(self.security, self.ex_date)
        after_cut_off = dated_keys(security, np.full(len(security), np.datetime64(self.cut_off)))
        coming = np.searchsorted(keys, after_cut_off, side="right")
        is_in_time = coming < np.searchsorted(keys, dated_keys(security, latest_date), side="right")
        is_short = np.bincount(self.security, self._months * self._in_window)[security] < MONTHS_A_YEAR
        taken_in = np.zeros(len(keys), dtype=bool)
        taken_in[coming[is_in_time & is_short]] = True
        return taken_in & ~self.is_cancelled

    def _last_of_security(self, among: Flags) -> Flags:
        rows, is_last = np.flatnonzero(among), np.zeros_like(among)
        is_last[rows] = np.diff(self.security[rows], append=-1) != 0
        return is_last

    def _for_security(self, holds: Flags) -> Flags:
        return np.isin(self.security, self.security[holds], kind="table")
