"""An index's valuation ratios and dividend yields (Reference Calculations Guide 4.2, and the fundamentals guide)."""

import math
from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from stoxx_assets.analytics.restatement import Restatements
from stoxx_assets.analytics.snapshot import MONTHS_A_YEAR, closing_prices, place_of_close, security_of, trailing_months
from stoxx_assets.engine.arrays import Dates, Floats, dated_keys, dates, floats, positions
from stoxx_assets.engine.calendars import Calendar
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.taxes import with_country_rates
from stoxx_assets.engine.valuation import Valuation
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.fundamentals import INDEX_FUNDAMENTALS

FIGURES = ("eps", "book_value", "cash_flow", "sales", "dividend")
LEVEL_COLUMNS = ("date", "index_id", "variant", "currency", "level_unrounded")

_Levels = dict[tuple[date, str, str, str], float]
_Row = dict[str, object]


class Ratio(NamedTuple):
    """A ratio of an index, and how much of the index it covers."""

    value: Floats
    """It is NaN if no member has the figure, or the denominator is zero."""
    coverage: Floats
    """The weight of the members that have it."""


def price_ratio(price: ArrayLike, figure: ArrayLike, quantity: ArrayLike, fx: ArrayLike = 1.0) -> Ratio:
    """Formulas 32 to 35, with the members along the last axis. One whose figure is NaN leaves both sums."""
    return _Members(price, quantity, fx).price_ratio(figure)


def component_yield(price: ArrayLike, dividend: ArrayLike, quantity: ArrayLike, fx: ArrayLike = 1.0) -> Ratio:
    """The fundamentals guide's dividend yield: as `price_ratio`, the other way up."""
    return _Members(price, quantity, fx).component_yield(dividend)


def return_yield(return_levels: Sequence[float], price_levels: Sequence[float]) -> float:
    """Formulas 30 and 31, from the net or gross variant's levels over a period and the price variant's."""
    return return_levels[-1] / return_levels[0] - price_levels[-1] / price_levels[0]


def index_fundamentals(
    market: Market,
    calendar: Calendar,
    valuations: Iterable[Valuation],
    fundamentals: pl.DataFrame,
    adjusted_prices: pl.DataFrame,
    levels: pl.DataFrame,
    days: Sequence[date],
) -> pl.DataFrame:
    """The rows of `index_fundamentals` for indices of one calendar, on any days from their base dates on.

    `adjusted_prices` must hold all actions up to the days, and `levels` reach back a year before them.
    """
    on = np.array(days, dtype="datetime64[D]")
    figures = figures_per_share(market, fundamentals, adjusted_prices, on)
    dividend = figures["dividend"]
    figures["net_dividend"] = np.where(dividend == 0, 0.0, dividend * (1 - _tax_rates(market, on)))
    years = [
        (calendar.previous(trailing_months(calendar, day, MONTHS_A_YEAR).first), close)
        for day, close in zip(days, calendar.on_or_before(on).tolist(), strict=True)
    ]
    levels = levels.filter(pl.col("date").is_in([day for year in years for day in year])).select(LEVEL_COLUMNS)
    level_of: _Levels = {row[:-1]: row[-1] for row in levels.iter_rows()}

    rows = []
    for valuation in valuations:
        index = valuation.index
        begun = np.flatnonzero(on >= np.datetime64(index.base_date))
        own = {name: values.take(valuation.ever_held, axis=1)[begun] for name, values in figures.items()}
        ratios = _ratios(valuation, on[begun], own)
        rows += [_row(index, days[day], ratios, at, level_of, years[day]) for at, day in enumerate(begun.tolist())]
    return pl.DataFrame(rows, schema=INDEX_FUNDAMENTALS.schema)


def last_stated(fundamentals: pl.DataFrame) -> pl.DataFrame:
    """The rows that later days still need: each security's last with each figure."""
    rows = fundamentals.sort("date").with_row_index()
    last = rows.group_by("security_id").agg(
        pl.when(pl.col(name).is_not_null()).then("index").max().alias(name) for name in FIGURES
    )
    return rows.drop("index")[pl.concat([last[name] for name in FIGURES]).drop_nulls().unique()]


def figures_per_share(
    market: Market, fundamentals: pl.DataFrame, adjusted_prices: pl.DataFrame, days: Dates
) -> dict[str, Floats]:
    """Each figure as last stated, by day and security, in the day's shares and the quote currency. NaN is unknown."""
    restatements, count = Restatements.applied(market, adjusted_prices), market.securities.height
    stated_for, stated_on = security_of(market, fundamentals), dates(fundamentals)
    keys = dated_keys(stated_for, stated_on)
    order = np.argsort(keys, kind="stable")
    security, day = np.repeat(np.arange(count), len(days)), np.tile(days, count)
    last_so_far = np.searchsorted(keys[order], dated_keys(security, day), side="right")
    quotes = market.securities["currency"].gather(stated_for)
    is_foreign = fundamentals["currency"].ne(quotes).fill_null(False).to_numpy()

    figures = {}
    for name in FIGURES:
        stated = floats(fundamentals, name)
        # For each place in the order, the last row before it that has the figure, or -1.
        has_figure = ~np.isnan(stated[order])
        row = np.append(-1, order[has_figure])[np.append(0, has_figure.cumsum())[last_so_far]]
        cell = np.flatnonzero(np.append(stated_for, -1)[row] == security)
        row = row[cell]
        values = np.full(len(security), np.nan)
        # A row dated on an ex-date is in the new shares already.
        values[cell] = stated[row] * restatements.between(security[cell], stated_on[row] + 1, day[cell])
        cell, row = cell[is_foreign[row]], row[is_foreign[row]]
        values[cell] *= market.rates.factors(fundamentals["currency"].gather(row), quotes.gather(row), day[cell])
        figures[name] = values.reshape(count, len(days)).T.copy()
    return figures


def _tax_rates(market: Market, days: Dates) -> Floats:
    """The withholding tax rates by day and security."""
    countries = market.securities["country"].unique().sort()
    cells = pl.DataFrame({"date": days}).join(countries.to_frame(), how="cross", maintain_order="left_right")
    rates = floats(with_country_rates(cells.with_row_index(), market.taxes, on="date").sort("index"), "country_rate")
    return rates.reshape(len(days), len(countries))[:, positions(market.securities["country"], countries)]


def _ratios(valuation: Valuation, days: Dates, figures: dict[str, Floats]) -> dict[str, Ratio]:
    """An index's ratios by name. `figures` are by day and security that is ever held."""
    held = valuation.ever_held
    # Cells are found fastest in the order of securities.
    security, day = np.repeat(held, len(days)), np.tile(place_of_close(valuation.days, days), len(held))
    price, quantity = closing_prices(valuation.prices, security, day), valuation.quantity(security, day)
    fx = valuation.fx(security, day)[valuation.main_currency]
    members = _Members(*(values.reshape(len(held), len(days)).T.copy() for values in (price, quantity, fx)))
    return {
        "price_earnings": members.price_ratio(figures["eps"]),
        "price_earnings_ex_negative": members.price_ratio(np.where(figures["eps"] < 0, np.nan, figures["eps"])),
        "price_book": members.price_ratio(figures["book_value"]),
        "price_cash_flow": members.price_ratio(figures["cash_flow"]),
        "price_sales": members.price_ratio(figures["sales"]),
        "gross_yield": members.component_yield(figures["dividend"]),
        "net_yield": members.component_yield(figures["net_dividend"]),
    }


def _row(
    index: IndexDefinition, day: date, ratios: dict[str, Ratio], at: int, levels: _Levels, year: tuple[date, date]
) -> _Row:
    row: _Row = {"date": day, "index_id": index.id, "currency": index.main_currency}
    empty_because: dict[str, list[str]] = {}
    for name, ratio in ratios.items():
        row[f"{name}_coverage"] = coverage = float(ratio.coverage[at])
        if math.isfinite(ratio.value[at]):
            row[name] = float(ratio.value[at])
        else:
            cause = "the members' figures sum to zero" if coverage else _why_uncovered(name, ratios, at)
            empty_because.setdefault(cause, []).append(name)

    for variant in ("gross", "net"):
        name = f"{variant}_return_yield"
        keys = [[(end, index.id, each, index.main_currency) for end in year] for each in (variant, "price")]
        if not {variant, "price"} <= set(index.variants):
            empty_because.setdefault("the index lacks that variant or the price variant", []).append(name)
        elif all(key in levels for series in keys for key in series):
            row[name] = return_yield(*([levels[key] for key in series] for series in keys))
        else:
            empty_because.setdefault("there are less than twelve months of levels", []).append(name)
    row["reason"] = "; ".join(f"{', '.join(names)}: {cause}" for cause, names in empty_because.items()) or None
    return row


def _why_uncovered(name: str, ratios: dict[str, Ratio], at: int) -> str:
    if name == "net_yield" and ratios["gross_yield"].coverage[at]:
        return "no member's country has a withholding tax rate"
    if name == "price_earnings_ex_negative" and ratios["price_earnings"].coverage[at]:
        return "all earnings are negative"
    return "no member has the figure in a currency with a rate"


class _Members:
    """What the ratios of an index share, with the members along the last axis."""

    def __init__(self, price: ArrayLike, quantity: ArrayLike, fx: ArrayLike) -> None:
        self._units, self._is_held = np.multiply(quantity, fx), np.not_equal(quantity, 0)
        self._value = np.multiply(price, self._units)
        self._market_value = _sum(np.where(self._is_held, self._value, 0.0))

    def price_ratio(self, figure: ArrayLike) -> Ratio:
        market_value, figure_total, coverage = self._aggregates(figure)
        return Ratio(_quotient(market_value, figure_total), coverage)

    def component_yield(self, dividend: ArrayLike) -> Ratio:
        market_value, dividends, coverage = self._aggregates(dividend)
        return Ratio(_quotient(dividends, market_value), coverage)

    def _aggregates(self, figure: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """The market value of the members that have the figure, their total of it, and their weight."""
        has_figure = self._is_held & ~np.isnan(figure)
        all_have_it = np.array_equal(has_figure, self._is_held)
        covered = self._market_value if all_have_it else _sum(np.where(has_figure, self._value, 0.0))
        coverage = np.nan_to_num(_quotient(covered, self._market_value))
        return covered, _sum(np.where(has_figure, np.multiply(figure, self._units), 0.0)), coverage


def _sum(values: Floats) -> Floats:
    """Sums from left to right, so that the zeros of those who are members on other days change no bit."""
    return np.cumulative_sum(values, axis=-1, include_initial=True)[..., -1]


def _quotient(numerator: Floats, denominator: Floats) -> Floats:
    return numerator / np.where(denominator == 0, np.nan, denominator)
