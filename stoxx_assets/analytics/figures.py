"""Every statistic of one level history over each period, and the reasons for those that are empty."""

from collections.abc import Mapping, Sequence
from enum import Enum
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stoxx_assets.analytics.periods import SINCE_BASE, AsOf, first_dates
from stoxx_assets.analytics.windows import DAYS_A_YEAR, Sample, Windows, annualized_change, change, daily_returns, falls
from stoxx_assets.engine.arrays import Dates, Flags, Floats, Integers, dates, floats
from stoxx_assets.tables.statistics import PERIODS
from stoxx_assets.tables.table import Table

Columns = dict[str, NDArray[Any]]

_NO_DATE = np.datetime64("NaT", "D")
# Holidays and a late file may keep the shared days from a period's ends. Further off, it is another period.
_SHARED_DAYS_REACH = np.timedelta64(31, "D")


class Reason(Enum):
    """Why a statistic is empty."""

    SHORT_HISTORY = "the history is shorter than the period"
    NO_RETURN = "the period has no daily return"
    ONE_RETURN = "one daily return has no variance"
    TOO_LARGE = "the return is too large to annualize"
    NO_FALL = "the level did not fall"
    NO_VARIANCE = "the returns have zero variance"
    NO_RATE = "no risk-free rate at the period's start"
    NO_BENCHMARK = "no benchmark"
    NO_LIKE_SERIES = "the benchmark lacks this variant or currency"
    NOT_SHARED = "the benchmark is unknown or shares too few of the period's days"
    NO_BENCHMARK_VARIANCE = "the benchmark's returns have zero variance"
    NO_EXCESS_VARIANCE = "the excess returns have zero variance"


_BIT = {reason: 1 << place for place, reason in enumerate(Reason)}


class History(NamedTuple):
    """Levels or rates, in date order."""

    days: Dates
    values: Floats

    @classmethod
    def of(cls, rows: pl.DataFrame, column: str) -> Self:
        days = dates(rows)
        order = np.argsort(days, kind="stable")
        return cls(days[order], floats(rows, column)[order])

    def positions(self, days: Dates) -> Integers:
        """The position of the last value on or before each day, or -1."""
        return np.searchsorted(self.days, days, "right") - 1


NO_HISTORY = History(np.array([], dtype="datetime64[D]"), np.array([]))


def period_figures(levels: History, as_of: AsOf, benchmark: History | Reason, rates: History) -> Columns:
    """A row for each day and period. Nothing dated after a row's day enters its figures."""
    ends, firsts = np.repeat(as_of.days, len(PERIODS)), first_dates(as_of, levels.days[0])
    first, last = levels.positions(firsts), levels.positions(ends)
    covered = (first >= 0) & (last >= 0)
    windows = _windows(first, last, covered)
    period = np.tile(np.arange(len(PERIODS)), len(as_of.days))

    sample = Sample(daily_returns(levels.values), windows)
    own = _returns(levels, sample) | _drawdowns(levels, windows)
    sharpe_ratio, reasons = _sharpe_ratio(levels, sample, rates)
    reasons |= _because(Reason.ONE_RETURN, windows.days == 1)
    reasons |= _because(Reason.TOO_LARGE, np.isnan(own["annualized_return"]))
    reasons |= _because(Reason.NO_FALL, own["max_drawdown"] == 0)

    compared: Columns = {}
    if isinstance(benchmark, Reason):
        reasons |= _BIT[benchmark]
    else:
        whole = period == PERIODS.index(SINCE_BASE)
        compared, more = _comparison(levels, benchmark, firsts, ends, windows.days > 0, whole)
        reasons |= more
    reasons = np.where(windows.days > 0, reasons, np.where(covered, _BIT[Reason.NO_RETURN], _BIT[Reason.SHORT_HISTORY]))
    day = np.where(last >= 0, levels.days[last], ends)
    return {"date": day, "period": period, **own, "sharpe_ratio": sharpe_ratio, **compared, "reason": reasons}


def figures_frame(table: Table, series: Sequence[tuple[Mapping[str, str | None], Columns]]) -> pl.DataFrame:
    """The table's rows, from each series' text columns and figures."""
    if not series:
        return table.empty()
    owner = np.repeat(np.arange(len(series)), [len(figures["date"]) for _, figures in series])
    columns = []
    for name, dtype in table.schema.items():
        if name in series[0][0]:
            columns.append(pl.Series(name, [labels[name] for labels, _ in series], dtype=dtype).gather(owner))
            continue
        missing = _NO_DATE if dtype == pl.Date else np.nan
        parts = (figures[name] if name in figures else np.full(len(figures["date"]), missing) for _, figures in series)
        values = np.concatenate(list(parts))
        if name == "period":
            columns.append(pl.Series(name, PERIODS).gather(values))
        elif name == "reason":
            columns.append(_worded(values))
        else:
            columns.append(pl.Series(name, values, nan_to_null=True).cast(dtype))
    return pl.DataFrame(columns)


def _windows(first: Integers, last: Integers, wanted: Flags) -> Windows:
    return Windows(np.where(wanted, first, 0), np.where(wanted, last, 0))


def _returns(levels: History, sample: Sample) -> Columns:
    windows = sample.windows
    ratios, days = windows.ratios(levels.values), windows.days
    return {
        "start_date": np.where(days > 0, levels.days[windows.first], _NO_DATE),
        "days": np.where(days > 0, days, np.nan),
        "return": change(ratios),
        "annualized_return": annualized_change(ratios, days),
        "log_return": change(ratios, log=True),
        "annualized_log_return": annualized_change(ratios, days, log=True),
        "variance": sample.variance(annualized=True),
        "variance_without_drift": sample.variance(drift=False, annualized=True),
        "volatility": sample.volatility(annualized=True),
        "volatility_without_drift": sample.volatility(drift=False, annualized=True),
        "log_volatility": Sample(daily_returns(levels.values, log=True), windows).volatility(annualized=True),
    }


def _drawdowns(levels: History, windows: Windows) -> Columns:
    fall = falls(levels.values, windows)
    return {
        "drawdown": change(fall.last_ratio),
        "log_drawdown": change(fall.last_ratio, log=True),
        "drawdown_peak_date": np.where(windows.days > 0, levels.days[fall.last_peak], _NO_DATE),
        "max_drawdown": change(fall.lowest_ratio),
        "log_max_drawdown": change(fall.lowest_ratio, log=True),
        "max_drawdown_peak_date": np.where(fall.lowest_ratio < 1, levels.days[fall.peak], _NO_DATE),
        "max_drawdown_trough_date": np.where(fall.lowest_ratio < 1, levels.days[fall.trough], _NO_DATE),
    }


def _sharpe_ratio(levels: History, sample: Sample, rates: History) -> tuple[Floats, Integers]:
    # The guide's days are equally long, so each earns the same part of the rate in force at the close before it.
    in_force = np.append(rates.values, np.nan)[rates.positions(levels.days[:-1])]
    excess = sample.excess_over(in_force / DAYS_A_YEAR)
    # For a level that stands still, the ratio would measure only the wobble of the rate.
    flat = sample.variance() == 0
    reasons = (
        _because(Reason.NO_VARIANCE, flat)
        | _because(Reason.NO_RATE, np.isnan(excess.mean))
        | _because(Reason.NO_EXCESS_VARIANCE, ~flat & (excess.variance() == 0))
    )
    return np.where(flat, np.nan, excess.mean_over_volatility(annualized=True)), reasons


def _comparison(
    levels: History, benchmark: History, firsts: Dates, ends: Dates, wanted: Flags, whole: Flags
) -> tuple[Columns, Integers]:
    """The figures against a benchmark, on the days that both have. `whole` rows take all, however late it begins."""
    theirs = benchmark.positions(levels.days)
    is_shared = np.append(benchmark.days, _NO_DATE)[theirs] == levels.days
    if not is_shared.any():
        return {}, np.full(len(ends), _BIT[Reason.NOT_SHARED])
    shared = History(levels.days[is_shared], levels.values[is_shared])
    first, last = np.where(whole, 0, shared.positions(firsts)), shared.positions(ends)
    reach = np.maximum(firsts - shared.days[first], ends - shared.days[last])
    usable = wanted & (first >= 0) & (last - first > 1) & (whole | (reach <= _SHARED_DAYS_REACH))
    windows = _windows(first, last, usable)

    own = Sample(daily_returns(shared.values), windows)
    other = Sample(daily_returns(benchmark.values[theirs[is_shared]]), windows)
    excess = own.excess_over(other.returns)
    columns: Columns = {
        "shared_start_date": np.where(usable, shared.days[first], _NO_DATE),
        "shared_end_date": np.where(usable, shared.days[last], _NO_DATE),
        "shared_days": np.where(usable, windows.days, np.nan),
        "tracking_error": excess.volatility(annualized=True),
        "information_ratio": excess.mean_over_volatility(annualized=True),
    }
    for suffix, drift in (("", True), ("_without_drift", False)):
        columns[f"covariance{suffix}"] = own.covariance(other, drift=drift, annualized=True)
        columns[f"correlation{suffix}"] = own.correlation(other, drift=drift)
        columns[f"beta{suffix}"] = own.beta(other, drift=drift)
    return columns, (
        _because(Reason.NOT_SHARED, ~usable)
        | _because(Reason.NO_VARIANCE, own.variance() == 0)
        | _because(Reason.NO_BENCHMARK_VARIANCE, other.variance() == 0)
        | _because(Reason.NO_EXCESS_VARIANCE, excess.variance() == 0)
    )


def _because(reason: Reason, applies: Flags) -> Integers:
    return np.where(applies, _BIT[reason], 0)


def _worded(reasons: Integers) -> pl.Series:
    distinct, which = np.unique(reasons, return_inverse=True)
    words = ["; ".join(reason.value for reason in Reason if bits & _BIT[reason]) or None for bits in distinct]
    return pl.Series("reason", words, dtype=pl.String).gather(which)
