"""The table of statistics."""

from stoxx_assets.tables.results import INDEX_CURRENCY, SERIES_KEY, VARIANT
from stoxx_assets.tables.table import ABOVE_ZERO, INDEX_ID, NOT_NEGATIVE, Bounds, Table, day, integer, number, text

PERIODS = ("1M", "YTD", "1Y", "3Y", "5Y", "since_base")

_LOSS = Bounds("zero or less", float("-inf"), 0)
_CORRELATION = Bounds("from -1 to 1", -1, 1)

_PERIOD = text("period", "The period that ends on the day", *PERIODS)
_FIGURES = tuple(
    column.optional()
    for column in (
        day("start_date", "The close from which the period is measured"),
        integer("days", "The number of daily returns in the period", ABOVE_ZERO),
        number("return", "Arithmetic, over the whole period, as a fraction"),
        number("annualized_return", "Compounded to a year of 260 days"),
        number("log_return", "Logarithmic, over the whole period"),
        number("annualized_log_return", "Scaled to a year of 260 days"),
        number("variance", "Of the daily returns, annualized", NOT_NEGATIVE),
        number("variance_without_drift", "Likewise, around zero instead of the mean", NOT_NEGATIVE),
        number("volatility", "The root of `variance`, so annualized", NOT_NEGATIVE),
        number("volatility_without_drift", "The root of `variance_without_drift`", NOT_NEGATIVE),
        number("log_volatility", "Of the daily logarithmic returns, annualized", NOT_NEGATIVE),
        number("drawdown", "The last close against the period's highest: zero or negative", _LOSS),
        number("log_drawdown", "Likewise, logarithmic", _LOSS),
        day("drawdown_peak_date", "The last day at that highest close"),
        number("max_drawdown", "The deepest drawdown in the period: zero or negative", _LOSS),
        number("log_max_drawdown", "Likewise, logarithmic", _LOSS),
        day("max_drawdown_peak_date", "The last close before that fall"),
        day("max_drawdown_trough_date", "The first day at its bottom"),
        number("sharpe_ratio", "Against the risk-free rate of the series' currency, annualized"),
        text("benchmark", "The index or symbol that the following figures compare with"),
        day("shared_start_date", "The first close of the comparison"),
        day("shared_end_date", "Its last close"),
        integer("shared_days", "The number of returns between closes that both series have", ABOVE_ZERO),
        number("covariance", "Of those returns, annualized"),
        number("covariance_without_drift", "Likewise, around zero instead of the means"),
        number("correlation", "Of those returns", _CORRELATION),
        number("correlation_without_drift", "Likewise, around zero", _CORRELATION),
        number("beta", "The covariance over the benchmark's variance"),
        number("beta_without_drift", "Likewise, around zero"),
        number("tracking_error", "The volatility of the excess returns, annualized", NOT_NEGATIVE),
        number("information_ratio", "The mean excess return over the tracking error, annualized"),
        text("reason", "Why figures are empty"),
    )
)

INDEX_STATISTICS = Table(
    "index_statistics",
    "One row per index, variant, currency and period, at each month's end and the latest day: return and risk.",
    (
        day("date", "A month's last dissemination day, or the latest day"),
        INDEX_ID,
        VARIANT,
        INDEX_CURRENCY,
        _PERIOD,
        *_FIGURES,
    ),
    key=(*SERIES_KEY, "period"),
)

LEVEL_STATISTICS = Table(
    "level_statistics",
    "One row per symbol and period: the same figures for any level history. It is not stored.",
    (day("date", "The last close that counts"), text("symbol", "The series' name"), _PERIOD, *_FIGURES),
    key=("date", "symbol", "period"),
)

TABLES: tuple[Table, ...] = (INDEX_STATISTICS,)
