import io
from datetime import date

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from stoxx_assets.analytics import statistics as formulas
from stoxx_assets.analytics.performance import index_statistics, level_statistics
from stoxx_assets.analytics.periods import reporting_days
from stoxx_assets.cli.main import app
from stoxx_assets.engine.calendars import DateRange, build_calendar
from stoxx_assets.errors import StoxxError
from stoxx_assets.pipeline.stages.levels import LEVEL_STAGES
from stoxx_assets.pipeline.stages.statistics import STAGES
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.inputs import REFERENCE_LEVELS, RISK_FREE_RATES
from stoxx_assets.tables.statistics import INDEX_STATISTICS, LEVEL_STATISTICS
from tests.homes import ONLY_WARN, SMALL_HOME, Warnings, append, calculate, real, stored, write

SPAN = DateRange(date(2018, 6, 15), date(2024, 4, 17))
EUROPE, AMERICAS = build_calendar("europe", SPAN), build_calendar("americas", SPAN, [date(2023, 7, 4)])
DAYS = EUROPE.days(SPAN)
RATES = pl.DataFrame({"date": [date(2020, 1, 1), date(2023, 9, 20)], "currency": "EUR", "rate": [-0.005, 0.04]})


def walk(seed, days=DAYS):
    return pl.DataFrame(
        {"date": days, "level": 100 * np.random.default_rng(seed).lognormal(0, 0.01, len(days)).cumprod()}
    )


def history(levels, first=date(2023, 12, 29)):
    return pl.DataFrame({"date": DAYS[np.datetime64(first) <= DAYS][: len(levels)], "level": np.array(levels)})


def by_period(rows):
    return {row["period"]: row for row in rows.iter_rows(named=True)}


def returns_of(rows, column="level"):
    levels = rows[column].to_numpy()
    return np.diff(levels) / levels[:-1]


def close(expected):
    return pytest.approx(expected, rel=1e-10)


P = walk(1)["level"].to_numpy()[:300]
R, B = returns_of(walk(1))[:299], returns_of(walk(2))[:299]


def test_returns():
    assert formulas.price_ratio(P) == close(P[-1] / P[0])
    assert formulas.arithmetic_return(P) == close(np.prod(1 + R) - 1)
    assert formulas.annualized_return(P) == close((P[-1] / P[0]) ** (260 / 299) - 1)
    assert formulas.log_return(P) == close(np.log1p(R).sum())
    assert formulas.annualized_log_return(P) == close(np.log1p(R).mean() * 260)
    assert formulas.daily_returns(P) == close(R)
    assert formulas.daily_returns(P, log=True) == close(np.log1p(R))


def test_variance_and_volatility():
    assert formulas.mean_return(R) == close(R.mean())
    assert formulas.variance(R) == close(R.var(ddof=1))
    assert formulas.variance(R, drift=False, annualized=True) == close(R @ R / 298 * 260)
    assert formulas.volatility(R, annualized=True) == close(R.std(ddof=1) * 260**0.5)


def test_covariance_correlation_and_beta():
    assert formulas.covariance(R, B) == close(np.cov(R, B)[0, 1])
    assert formulas.covariance(R, B, drift=False, annualized=True) == close(R @ B / 298 * 260)
    assert formulas.correlation(R, B) == close(np.corrcoef(R, B)[0, 1])
    assert formulas.correlation(R, B, drift=False) == close(R @ B / np.sqrt((R @ R) * (B @ B)))
    assert formulas.beta(R, B) == close(np.polyfit(B, R, 1)[0])
    assert formulas.beta(R, B, drift=False) == close(R @ B / (B @ B))


def test_tracking_error_and_ratios():
    excess = R - B
    assert formulas.excess_returns(R, B) == close(excess)
    assert formulas.mean_excess_return(R, B) == close(excess.mean())
    for annualized, factor in ((False, 1), (True, 260**0.5)):
        ratio = excess.mean() / excess.std(ddof=1) * factor
        assert formulas.tracking_error(R, B, annualized=annualized) == close(excess.std(ddof=1) * factor)
        assert formulas.information_ratio(R, B, annualized=annualized) == close(ratio)
        assert formulas.sharpe_ratio(R, B, annualized=annualized) == close(ratio)


def test_drawdowns():
    ratios = np.array([level / P[: day + 1].max() for day, level in enumerate(P)])
    assert formulas.drawdown_ratios(P) == close(ratios)
    assert formulas.drawdowns(P) == close(ratios - 1)
    assert formulas.drawdowns(P, log=True) == close(np.log(ratios))
    assert formulas.max_drawdown(P) == close(ratios.min() - 1)
    assert formulas.max_drawdown(P, log=True) == close(np.log(ratios.min()))


def test_what_is_undefined_is_none():
    for levels in ([], [100], [100, 0], [100, np.nan, 101], [-1, -2]):
        for formula in (formulas.annualized_return, formulas.log_return, formulas.max_drawdown, formulas.daily_returns):
            assert formula(levels) is None
    assert formulas.annualized_return([1, 1000]) is None
    assert [formulas.variance(returns) for returns in ([], [0.1], [0.1, np.inf])] == [None] * 3
    steady = formulas.daily_returns(1.01 ** np.arange(300))
    assert formulas.volatility(steady) == 0
    assert formulas.beta(R, steady) is formulas.correlation(R, steady) is None
    assert formulas.information_ratio(R, formulas.daily_returns(P * 3)) is None
    with pytest.raises(StoxxError, match="same days"):
        formulas.beta(R, B[1:])


def test_every_column_agrees_with_numpy():
    own, other = walk(1), walk(2, AMERICAS.days(SPAN))
    start, end = date(2023, 3, 31), date(2024, 3, 28)
    row = by_period(level_statistics(own, end, other, RATES))["1Y"]
    own = own.filter(pl.col("date").is_between(start, end))
    shared = own.join(other, on="date").sort("date")
    p, days, r = own["level"].to_numpy(), own["date"].to_numpy(), returns_of(own)
    a, b, k = returns_of(shared), returns_of(shared, "level_right"), len(r)
    over_rate = r - np.where(days[:-1] < np.datetime64("2023-09-20"), -0.005, 0.04) / 260
    depth = np.array([level / p[: day + 1].max() for day, level in enumerate(p)])
    expected = {
        "days": k,
        "return": p[-1] / p[0] - 1,
        "annualized_return": (p[-1] / p[0]) ** (260 / k) - 1,
        "log_return": np.log(p[-1] / p[0]),
        "annualized_log_return": np.log1p(r).mean() * 260,
        "variance": r.var(ddof=1) * 260,
        "variance_without_drift": r @ r / (k - 1) * 260,
        "volatility": r.std(ddof=1) * 260**0.5,
        "volatility_without_drift": np.sqrt(r @ r / (k - 1) * 260),
        "log_volatility": np.log1p(r).std(ddof=1) * 260**0.5,
        "drawdown": depth[-1] - 1,
        "log_drawdown": np.log(depth[-1]),
        "max_drawdown": depth.min() - 1,
        "log_max_drawdown": np.log(depth.min()),
        "sharpe_ratio": over_rate.mean() / over_rate.std(ddof=1) * 260**0.5,
        "shared_days": k - 1,
        "covariance": np.cov(a, b)[0, 1] * 260,
        "covariance_without_drift": a @ b / (k - 2) * 260,
        "correlation": np.corrcoef(a, b)[0, 1],
        "correlation_without_drift": a @ b / np.sqrt((a @ a) * (b @ b)),
        "beta": np.polyfit(b, a, 1)[0],
        "beta_without_drift": a @ b / (b @ b),
        "tracking_error": (a - b).std(ddof=1) * 260**0.5,
        "information_ratio": (a - b).mean() / (a - b).std(ddof=1) * 260**0.5,
    }
    assert set(expected) == {name for name, dtype in LEVEL_STATISTICS.schema.items() if dtype.is_numeric()}
    assert {name: row[name] for name in expected} == close(expected)
    assert (row["start_date"], row["shared_start_date"], row["shared_end_date"]) == (start, start, end)
    assert row["drawdown_peak_date"] == days[p.argmax()]
    assert row["max_drawdown_trough_date"] == days[depth.argmin()]
    assert row["max_drawdown_peak_date"] == days[p[: depth.argmin()].argmax()]
    assert row["reason"] is None


@pytest.mark.parametrize(
    ("as_of", "starts"),
    [
        ("2024-03-27", "2024-02-27 2023-12-29 2023-03-27 2021-03-26 2019-03-27"),
        ("2024-03-28", "2024-02-29 2023-12-29 2023-03-31 2021-03-31 2019-03-29"),
        ("2024-03-29", "2024-02-29 2023-12-29 2023-03-31 2021-03-31 2019-03-29"),
        ("2024-03-31", "2024-02-29 2023-12-29 2023-03-31 2021-03-31 2019-03-29"),
        ("2023-03-30", "2023-02-28 2022-12-30 2022-03-30 2020-03-30 None"),
    ],
)
def test_where_periods_start(as_of, starts):
    day, levels = date.fromisoformat(as_of), walk(1)
    rows = level_statistics(levels, day)
    assert [str(start) for start in rows["start_date"]] == [*starts.split(), "2018-06-15"]
    ends_there = levels.filter(pl.col("date") <= day)
    assert level_statistics(ends_there).equals(rows)
    assert level_statistics(ends_there, day).equals(rows)


def test_a_fall_on_the_first_day_counts():
    row = by_period(level_statistics(history([100, 90, 95, 101])))["YTD"]
    assert (row["max_drawdown"], row["drawdown"]) == (close(-0.1), 0)
    assert (row["max_drawdown_peak_date"], row["max_drawdown_trough_date"]) == (date(2023, 12, 29), date(2024, 1, 2))


def test_empty_figures_have_a_reason():
    flat = by_period(level_statistics(history([100.0] * 30), None, walk(2), RATES))
    assert (flat["1M"]["volatility"], flat["1M"]["sharpe_ratio"], flat["1M"]["correlation"]) == (0, None, None)
    assert flat["1M"]["reason"] == "the level did not fall; the returns have zero variance"
    assert (flat["1Y"]["return"], flat["1Y"]["reason"]) == (None, "the history is shorter than the period")
    late = by_period(level_statistics(walk(1), None, walk(2).tail(300), RATES))
    assert late["5Y"]["sharpe_ratio"] is late["5Y"]["beta"] is None
    assert "no risk-free rate" in late["5Y"]["reason"] and "shares too few" in late["5Y"]["reason"]
    assert (late["1Y"]["reason"], late["since_base"]["shared_days"]) == (None, 299)
    assert by_period(level_statistics(walk(1), None, walk(2).head(-100)))["5Y"]["beta"] is None
    assert "one daily return" in by_period(level_statistics(history([100, 99])))["YTD"]["reason"]
    assert by_period(level_statistics(history([100.0])))["since_base"]["reason"] == "the period has no daily return"
    assert level_statistics(walk(1), date(2000, 1, 1))["return"].null_count() == 6


def test_a_day_after_the_history_becomes_its_last():
    messages = []
    assert level_statistics(walk(1), date(2030, 1, 1), warn=messages.append).equals(level_statistics(walk(1)))
    assert "ends on 2024-04-17" in messages[0]


def statistics_of_three(period, warn=lambda message: None):
    keys = {"name": "", "weighting": "price", "base_date": SPAN.first, "base_value": 100}
    indices = [
        IndexDefinition(id="A", benchmark="B", variants=("price", "net"), **keys),
        IndexDefinition(id="B", benchmark="NOWHERE", variants=("net",), calendar="americas", **keys),
        IndexDefinition(id="C", benchmark="C", variants=("net",), currencies=("USD",), **keys),
    ]
    calendars = {"A": EUROPE, "B": AMERICAS, "C": EUROPE}
    series = [(index, variant) for index in indices for variant in index.variants]
    levels = pl.concat(
        walk(seed, calendars[index.id].days(SPAN)).with_columns(
            index_id=pl.lit(index.id), variant=pl.lit(variant), currency=pl.lit(index.currencies[0])
        )
        for seed, (index, variant) in enumerate(series)
    ).rename({"level": "level_unrounded"})
    frames = (levels, walk(9).with_columns(symbol=pl.lit("C")), RATES)
    known = (rows.filter(pl.col("date") <= period.last).reverse() for rows in frames)
    as_of = {index_id: reporting_days(calendar, period) for index_id, calendar in calendars.items()}
    return index_statistics(indices, *known, as_of, warn).sort(INDEX_STATISTICS.key)


def test_benchmarks_and_rates_of_indices():
    messages = []
    rows = statistics_of_three(DateRange(date(2024, 3, 1), SPAN.last), messages.append).filter(period="1Y")
    assert rows.schema == INDEX_STATISTICS.schema
    assert rows["date"].unique().sort().to_list() == [date(2024, 3, 28), SPAN.last]
    assert rows.filter(date=SPAN.last)["reason"].to_list() == [
        None,
        "the benchmark lacks this variant or currency",
        "the benchmark is unknown or shares too few of the period's days",
        "no risk-free rate at the period's start",
    ]
    assert len(messages) == 1 and "NOWHERE" in messages[0]


def test_months_one_by_one_equal_one_backfill():
    whole = statistics_of_three(SPAN)
    for year, month in ((2018, 6), (2019, 12), (2023, 4), (2024, 3)):
        period = DateRange(date(year, month, 1), (np.datetime64(f"{year}-{month:02}") + 1).item() - date.resolution)
        assert statistics_of_three(period).equals(whole.filter(pl.col("date").is_between(*period)))
    assert whole.filter(pl.any_horizontal(pl.exclude("reason").is_null()))["reason"].null_count() == 0


def test_a_cut_run_stores_what_one_backfill_does(tmp_path):
    cut, whole = (write(tmp_path / name, SMALL_HOME | {"stoxx.toml": ONLY_WARN}) for name in ("cut", "whole"))
    stages, observer = (*LEVEL_STAGES, *STAGES), Warnings()
    for home in (cut, whole):
        append(home, "indices/two.toml", 'benchmark = "X"')
        append(home, "inputs/prices.csv", "2025-06-30,A,97", "2025-07-01,A,98", "2025-07-02,A,104")
    calculate(cut, last=date(2025, 6, 4), stages=stages, observer=observer)
    assert any("'X'" in message for message in observer.messages)
    for home in (cut, whole):
        levels = "\n".join(f"2025-06-0{day},X,{level}" for day, level in ((2, 10), (3, 11), (5, 9)))
        write(home, {f"inputs/{REFERENCE_LEVELS.name}.csv": f"date,symbol,level\n{levels}"})
        write(home, {f"inputs/{RISK_FREE_RATES.name}.csv": "date,currency,rate\n2025-06-01,EUR,0.02"})
        calculate(home, stages=stages)
    rows = stored(cut, "index_statistics")
    assert rows.equals(stored(whole, "index_statistics"))
    assert rows["date"].unique().sort().to_list() == [date(2025, 6, 30), date(2025, 7, 2)]
    assert rows.filter(period="since_base")["reason"].null_count() == 6


def stats(*arguments):
    return CliRunner().invoke(app, ["stats", *map(str, arguments)], catch_exceptions=False).stdout


def test_the_command_reproduces_the_factsheet():
    output = stats(real("histories") / "sx5e.csv", "--as-of", "2024-03-29", "--format", "csv")
    rows = pl.read_csv(io.StringIO(output)).head(5)
    published = {
        "return": [4.2, 12.4, 17.8, 29.7, 51.7],
        "annualized_return": [18.3, 9.2, 8.8],
        "volatility": [11.9, 18.0, 20.9],
    }
    for name, percent in published.items():
        assert rows[name].tail(len(percent)).to_numpy() * 100 == pytest.approx(percent, abs=0.06)


def test_the_command_takes_several_symbols(tmp_path):
    file, rates = tmp_path / "levels.csv", tmp_path / "rates.csv"
    pl.concat(walk(seed).with_columns(symbol=pl.lit(name)) for seed, name in enumerate("XY")).write_csv(file)
    RATES.drop("currency").write_csv(rates)
    output = stats(file, "--benchmark-symbol", "Y", "--risk-free", rates)
    assert "X as of 2024-04-17, against Y" in output and "Y as of" in output
    assert "5Y, since_base: no risk-free rate" in output
    with pytest.raises(StoxxError, match="X, Y: name one of them with --benchmark-symbol"):
        stats(file, "--benchmark", file)
