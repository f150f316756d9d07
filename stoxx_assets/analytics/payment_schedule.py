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
# An omitted monthly payment fits into the month that a shift may take, so only its gap gives it away.
_LONGEST_MONTHLY_GAP = np.timedelta64(52, "D")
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
        """Each payment's weight. From the latest back, each covers its part of a year, and the last needed is cut."""
        counts = self._in_window | self._is_taken_in
        months = self._months * counts
        so_far = np.cumsum(months)
        covered_by_later = so_far[np.searchsorted(self.security, self.security, side="right") - 1] - so_far
        needed = np.clip(MONTHS_A_YEAR - covered_by_later, 0, months)
        is_withdrawn = self._is_latest & self._next_is_cancelled & (self.frequency == 1)
        return np.where(is_withdrawn, 0.0, needed / self._months)

    def annualized_weights(self) -> Floats:
        """Each payment's weight in the US and Canada: the latest counts as often as its frequency."""
        is_current = self._in_window | self._for_security(self._is_taken_in)
        return np.where(self._is_latest & is_current, self.frequency, 0.0)

    def stopped_securities(self) -> Integers:
        """The securities that have cancelled the payment after their latest, unless it was due before the window."""
        successor = np.flatnonzero(self._is_latest & self._next_is_cancelled) + 1
        return self.security[successor[self.ex_date[successor] > day_before_window(self.cut_off)]]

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
        """The first payment after the cut-off, where no more than a shift of its date leaves the year short.

        Its counterpart is the payment a year's worth of payments before it. An omitted payment moves that one
        further back than a shift can, and a company that has only begun to pay has none.
        """
        is_first_to_come = ~self._is_past & np.append(True, self._is_past[:-1] | (np.diff(self.security) != 0))
        coming = np.flatnonzero(is_first_to_come & (np.arange(len(self.security)) >= self.frequency))
        counterpart = coming - self.frequency[coming]
        breaks_so_far = np.cumsum(self._breaks_rhythm)
        taken_in = np.zeros(len(self.security), dtype=bool)
        taken_in[coming] = (
            (breaks_so_far[coming] == breaks_so_far[counterpart])
            & (self.ex_date[counterpart] <= day_before_window(self.cut_off))
            & (self.ex_date[coming] <= months_later(self.ex_date[counterpart], LONGEST_SHIFT_MONTHS))
        )
        is_short: Flags = np.bincount(self.security, self._months * self._in_window)[self.security] < MONTHS_A_YEAR
        return taken_in & is_short

    @cached_property
    def _breaks_rhythm(self) -> Flags:
        """Whether a payment is anything but the regular successor of the one in the row before."""
        skips_a_month = (self.frequency[1:] == MONTHS_A_YEAR) & (np.diff(self.ex_date) > _LONGEST_MONTHLY_GAP)
        is_other = (np.diff(self.security) != 0) | (np.diff(self.frequency) != 0)
        return np.append(True, is_other | skips_a_month | self.is_cancelled[1:] | self.is_cancelled[:-1])

    def _last_of_security(self, among: Flags) -> Flags:
        rows, is_last = np.flatnonzero(among), np.zeros_like(among)
        is_last[rows] = np.diff(self.security[rows], append=-1) != 0
        return is_last

    def _for_security(self, holds: Flags) -> Flags:
        return np.isin(self.security, self.security[holds], kind="table")
