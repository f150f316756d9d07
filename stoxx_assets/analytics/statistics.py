"""Formulas 1 to 29 of the Reference Calculations Guide, on plain arrays.

`levels` are closes in date order and `returns` are daily. Two series must be of the same days. A result is None
where it is undefined: too few values, a missing one, a level that is not above zero, or a division by no variance.
"""

import numpy as np
from numpy.typing import ArrayLike

from stoxx_assets.analytics import windows
from stoxx_assets.analytics.windows import Sample, Windows
from stoxx_assets.engine.arrays import Floats
from stoxx_assets.errors import StoxxError


def price_ratio(levels: ArrayLike) -> float | None:
    """Formula 1: the last level over the first."""
    return _figure(_ratio(levels))


def arithmetic_return(levels: ArrayLike) -> float | None:
    """Formulas 2 and 3."""
    return _figure(windows.change(_ratio(levels)))


def annualized_return(levels: ArrayLike) -> float | None:
    """Formula 4."""
    return _figure(windows.annualized_change(_ratio(levels), _whole(_levels(levels)).days))


def log_return(levels: ArrayLike) -> float | None:
    """Formula 5."""
    return _figure(windows.change(_ratio(levels), log=True))


def annualized_log_return(levels: ArrayLike) -> float | None:
    """Formula 6."""
    return _figure(windows.annualized_change(_ratio(levels), _whole(_levels(levels)).days, log=True))


def daily_returns(levels: ArrayLike, *, log: bool = False) -> Floats | None:
    """Formula 7."""
    return _series(windows.daily_returns(_levels(levels), log=log))


def mean_return(returns: ArrayLike) -> float | None:
    """Formula 9."""
    return _figure(_sample(returns).mean)


def variance(returns: ArrayLike, *, drift: bool = True, annualized: bool = False) -> float | None:
    """Formula 8; 10 without drift; 11 annualized."""
    return _figure(_sample(returns).variance(drift=drift, annualized=annualized))


def volatility(returns: ArrayLike, *, drift: bool = True, annualized: bool = False) -> float | None:
    """Formula 12."""
    return _figure(_sample(returns).volatility(drift=drift, annualized=annualized))


def covariance(
    returns: ArrayLike, benchmark_returns: ArrayLike, *, drift: bool = True, annualized: bool = False
) -> float | None:
    """Formula 13; 14 without drift; 15 annualized."""
    own, benchmark = _pair(returns, benchmark_returns)
    return _figure(own.covariance(benchmark, drift=drift, annualized=annualized))


def correlation(returns: ArrayLike, benchmark_returns: ArrayLike, *, drift: bool = True) -> float | None:
    """Formula 16."""
    own, benchmark = _pair(returns, benchmark_returns)
    return _figure(own.correlation(benchmark, drift=drift))


def tracking_error(returns: ArrayLike, benchmark_returns: ArrayLike, *, annualized: bool = False) -> float | None:
    """Formula 17; 19 annualized."""
    return _figure(_excess(returns, benchmark_returns).volatility(annualized=annualized))


def excess_returns(returns: ArrayLike, benchmark_returns: ArrayLike) -> Floats | None:
    """Formula 18."""
    return _series(_excess(returns, benchmark_returns).returns)


def drawdown_ratios(levels: ArrayLike) -> Floats | None:
    """Formula 20: each level over the highest up to it."""
    return _series(windows.drawdown_ratios(_levels(levels)))


def drawdowns(levels: ArrayLike, *, log: bool = False) -> Floats | None:
    """Formula 21; 22 logarithmic."""
    return _series(windows.change(windows.drawdown_ratios(_levels(levels)), log=log))


def max_drawdown(levels: ArrayLike, *, log: bool = False) -> float | None:
    """Formula 23: zero or negative."""
    closes = _levels(levels)
    return _figure(windows.change(windows.falls(closes, _whole(closes)).lowest_ratio, log=log))


def information_ratio(returns: ArrayLike, benchmark_returns: ArrayLike, *, annualized: bool = False) -> float | None:
    """Formula 24; 26 annualized."""
    return _figure(_excess(returns, benchmark_returns).mean_over_volatility(annualized=annualized))


def mean_excess_return(returns: ArrayLike, benchmark_returns: ArrayLike) -> float | None:
    """Formula 25."""
    return _figure(_excess(returns, benchmark_returns).mean)


def sharpe_ratio(returns: ArrayLike, risk_free_returns: ArrayLike, *, annualized: bool = False) -> float | None:
    """Formula 27; 28 annualized. The risk-free returns are daily too: a year's rate over 260."""
    return information_ratio(returns, risk_free_returns, annualized=annualized)


def beta(returns: ArrayLike, benchmark_returns: ArrayLike, *, drift: bool = True) -> float | None:
    """Formula 29."""
    own, benchmark = _pair(returns, benchmark_returns)
    return _figure(own.beta(benchmark, drift=drift))


def _values(values: ArrayLike) -> Floats:
    array = np.atleast_1d(np.asarray(values, dtype=np.float64))
    if array.ndim != 1:
        raise StoxxError(f"A series must have one dimension, not the shape {array.shape}.")
    return np.where(np.isfinite(array), array, np.nan)


def _levels(levels: ArrayLike) -> Floats:
    closes = _values(levels)
    return closes if len(closes) and (closes > 0).all() else np.array([np.nan])


def _whole(levels: Floats) -> Windows:
    return Windows(np.array([0]), np.array([len(levels) - 1]))


def _ratio(levels: ArrayLike) -> Floats:
    closes = _levels(levels)
    return _whole(closes).ratios(closes)


def _sample(returns: ArrayLike) -> Sample:
    daily = _values(returns)
    return Sample(daily, Windows(np.array([0]), np.array([len(daily)])))


def _pair(returns: ArrayLike, other_returns: ArrayLike) -> tuple[Sample, Sample]:
    own, other = _sample(returns), _sample(other_returns)
    if len(own.returns) != len(other.returns):
        raise StoxxError(f"The series have {len(own.returns)} and {len(other.returns)} returns: give the same days.")
    return own, other


def _excess(returns: ArrayLike, other_returns: ArrayLike) -> Sample:
    own, other = _pair(returns, other_returns)
    return own.excess_over(other.returns)


def _figure(values: Floats) -> float | None:
    return float(values[0]) if np.isfinite(values[0]) else None


def _series(values: Floats) -> Floats | None:
    return values if len(values) and np.isfinite(values).all() else None
