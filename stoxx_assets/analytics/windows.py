"""The arithmetic of Reference Calculations Guide 3, for many windows of one series at once.

A result has one value per window, and NaN where it is undefined. A window's value depends on nothing outside it,
which keeps stored results the same wherever a run is cut. `statistics` has the same formulas for a single window.
"""

from bisect import bisect
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stoxx_assets.engine.arrays import Floats, Integers

DAYS_A_YEAR = 260

# Below these, a spread is what rounding leaves: of the sums, and of the ratios of levels. A Sharpe ratio or a beta
# would otherwise divide by it.
_NOISE_OF_SUMS = 1e-14
_NOISE_OF_A_RETURN = 1e-15


class Windows(NamedTuple):
    """The positions of each window's first and last level. One that ends where it starts is empty."""

    first: Integers
    last: Integers

    @property
    def days(self) -> Integers:
        """The number of daily returns in each window: the guide's k."""
        return self.last - self.first

    def sums(self, daily: Floats) -> Floats:
        """Each window's sum. `daily[i]` belongs to the move from level i to the next."""
        bounds = np.column_stack(self).ravel()
        return np.where(self.days > 0, np.add.reduceat(np.append(daily, 0.0), bounds)[::2], np.nan)

    def ratios(self, levels: Floats) -> Floats:
        """Formula 1."""
        return np.where(self.days > 0, levels[self.last] / levels[self.first], np.nan)


def change(ratios: Floats, *, log: bool = False) -> Floats:
    """Ratios of levels as returns (formulas 2, 3 and 5) or as drawdowns (21 and 22)."""
    return np.log(ratios) if log else ratios - 1


def annualized_change(ratios: Floats, days: Integers, *, log: bool = False) -> Floats:
    """Formulas 4 and 6."""
    rate = _quotient(change(ratios, log=True) * DAYS_A_YEAR, days)
    with np.errstate(over="ignore"):
        annualized = rate if log else np.expm1(rate)
    return np.where(np.isfinite(annualized), annualized, np.nan)


def daily_returns(levels: Floats, *, log: bool = False) -> Floats:
    """Formula 7."""
    return change(levels[1:] / levels[:-1], log=log)


class Sample:
    """Daily returns, seen through windows. Two samples in one formula have the same days and windows."""

    def __init__(self, returns: Floats, windows: Windows) -> None:
        self.returns, self.windows = returns, windows
        # Many formulas share these.
        self._variances: dict[tuple[bool, bool], Floats] = {}
        self._products: dict[Sample, Floats] = {}

    @cached_property
    def mean(self) -> Floats:
        """Formulas 9 and 25."""
        return _quotient(self.windows.sums(self.returns), self.windows.days)

    def variance(self, *, drift: bool = True, annualized: bool = False) -> Floats:
        """Formulas 8, 10 and 11."""
        if (drift, annualized) not in self._variances:
            variance = self._per_day(self._squares, self, drift, annualized)
            noise = self._squares * _NOISE_OF_SUMS + self.windows.days * _NOISE_OF_A_RETURN**2
            is_noise = variance <= self._per_day(noise, self, False, annualized)
            self._variances[drift, annualized] = np.where(is_noise, 0.0, variance)
        return self._variances[drift, annualized]

    def volatility(self, *, drift: bool = True, annualized: bool = False) -> Floats:
        """Formula 12. Of excess returns it is the tracking error: 17 and 19."""
        return np.sqrt(self.variance(drift=drift, annualized=annualized))

    def covariance(self, other: "Sample", *, drift: bool = True, annualized: bool = False) -> Floats:
        """Formulas 13 to 15."""
        covariance = self._per_day(self._products_with(other), other, drift, annualized)
        return np.where(self.variance(drift=drift) * other.variance(drift=drift) == 0, 0.0, covariance)

    def correlation(self, other: "Sample", *, drift: bool = True) -> Floats:
        """Formula 16."""
        spread = self.volatility(drift=drift) * other.volatility(drift=drift)
        return np.clip(_quotient(self.covariance(other, drift=drift), spread), -1, 1)

    def beta(self, benchmark: "Sample", *, drift: bool = True) -> Floats:
        """Formula 29."""
        return _quotient(self.covariance(benchmark, drift=drift), benchmark.variance(drift=drift))

    def excess_over(self, benchmark_returns: Floats) -> "Sample":
        """Formula 18."""
        return Sample(self.returns - benchmark_returns, self.windows)

    def mean_over_volatility(self, *, annualized: bool = False) -> Floats:
        """Of excess returns, the information ratio (formulas 24 and 26) or the Sharpe ratio (27 and 28)."""
        ratio = _quotient(self.mean, self.volatility())
        return ratio * float(np.sqrt(DAYS_A_YEAR)) if annualized else ratio

    @cached_property
    def _squares(self) -> Floats:
        return self.windows.sums(self.returns * self.returns)

    def _products_with(self, other: "Sample") -> Floats:
        if other not in self._products:
            self._products[other] = self.windows.sums(self.returns * other.returns)
        return self._products[other]

    def _per_day(self, products: Floats, other: "Sample", drift: bool, annualized: bool) -> Floats:
        days = self.windows.days
        daily = _quotient(products - days * self.mean * other.mean if drift else products, days - 1)
        return daily * DAYS_A_YEAR if annualized else daily


class Drawdowns(NamedTuple):
    """Each window's drawdown ratio at its end and at its lowest, with positions among the levels."""

    last_ratio: Floats
    last_peak: Integers
    lowest_ratio: Floats
    peak: Integers
    trough: Integers


def drawdown_ratios(levels: Floats) -> Floats:
    """Formula 20."""
    return levels / np.maximum.accumulate(levels)


def falls(levels: Floats, windows: Windows) -> Drawdowns:
    """Formula 23. A window's first level is its first peak, so a fall on its first day counts."""
    ends_of: dict[int, list[tuple[int, int]]] = {}
    for window, (first, days) in enumerate(zip(windows.first.tolist(), windows.days.tolist(), strict=True)):
        if days > 0:
            ends_of.setdefault(first, []).append((days, window))
    last_peak, peak, trough = (np.zeros(len(windows.first), dtype=np.int64) for _ in range(3))
    last_ratio, lowest_ratio = (np.full(len(peak), np.nan) for _ in range(2))
    # Most windows start at a month's end, and those that start together share one pass over the levels.
    for first, ends in ends_of.items():
        ratios = drawdown_ratios(levels[first : first + max(ends)[0] + 1])
        peaks = (ratios == 1).nonzero()[0].tolist()
        for end, window in ends:
            lowest = trough[window] = int(ratios[: end + 1].argmin())
            last_ratio[window], lowest_ratio[window] = ratios[end], ratios[lowest]
            last_peak[window], peak[window] = peaks[bisect(peaks, end) - 1], peaks[bisect(peaks, lowest) - 1]
    return Drawdowns(last_ratio, last_peak + windows.first, lowest_ratio, peak + windows.first, trough + windows.first)


def _quotient(numerator: Floats, denominator: Floats | Integers) -> Floats:
    return numerator / np.where(denominator > 0, denominator, np.nan)
