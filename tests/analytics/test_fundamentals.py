import warnings
from datetime import date

import numpy as np
import polars as pl
import pytest

import stoxx_assets
from stoxx_assets import InputWarning
from stoxx_assets.analytics.adtv import security_adtv
from stoxx_assets.analytics.dps import security_dps
from stoxx_assets.analytics.fundamentals import component_yield, index_fundamentals, price_ratio, return_yield
from stoxx_assets.calculation.calculation import Calculation, Inputs
from stoxx_assets.calculation.tables import Frames
from stoxx_assets.demo.market import write_demo_home
from stoxx_assets.pipeline.stages import dps, fundamentals
from stoxx_assets.pipeline.stages.levels import LEVEL_STAGES
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.fundamentals import INDEX_FUNDAMENTALS
from stoxx_assets.tables.results import RAW_PRICES
from stoxx_assets.tables.validation import validate
from tests.analytics.test_dps import adjusted_market, input_table, rows_of
from tests.homes import calculate, definitions_of, frames_of, stored

MONTH_END = date(2025, 5, 30)
BASE = "2024-05-31"
# At the month end A is worth 100 bn EUR, and B 62.5 bn USD or 50 bn EUR.
FRAMES = {
    "securities": {"security_id": ["A", "B"], "name": "x", "country": ["DE", "US"], "currency": ["EUR", "USD"]},
    "prices": {"date": [BASE, BASE, "2025-05-30", "2025-05-30"], "security_id": list("ABAB"), "close": [100, 62.5] * 2},
    "fx_rates": {"date": [BASE], "currency": "USD", "rate": 1.25},
    "shares": {"effective_date": BASE, "security_id": ["A", "B"], "shares": [1e9, 2e9], "free_float": [1, 0.5]},
    "compositions": {"index_id": "TWO", "effective_date": BASE, "security_id": ["A", "B"]},
    "withholding_taxes": {"country": ["DE", "US"], "rate": [0.25, 0.3]},
}


def stated(security_id, day="2025-01-02", **figures):
    return {"date": day, "security_id": security_id} | figures


def rows_in_memory(adjusted, index, frames, days):
    lists = {"compositions": input_table("compositions", frames["compositions"])}
    inputs = Inputs(adjusted.market, {index.id: index}, {index.id: ""}, Frames({**adjusted.tables.frames, **lists}))
    result = Calculation.of(inputs, adjusted.calendar, [index], adjusted.days).result_of(index)
    figures, events = input_table("fundamentals", frames["fundamentals"]), adjusted.adjusted_prices
    return index_fundamentals(
        adjusted.market, adjusted.calendar, [result.valuation], figures, events, result.levels, days
    )


def row_of(*figures, day=MONTH_END, keys=(), **frames):
    frames = FRAMES | frames | {"fundamentals": rows_of(figures)}
    definition = {"id": "TWO", "name": "", "weighting": "market_cap", "base_date": BASE, "base_value": 1000}
    rows = rows_in_memory(adjusted_market(frames), IndexDefinition(**definition | dict(keys)), frames, [day])
    validate(INDEX_FUNDAMENTALS, rows)
    return rows.row(0, named=True)


def test_formulas_30_to_35():
    assert return_yield([200, 226], [100, 110]) == pytest.approx(0.03)
    members = {"price": [10, 20, 30], "quantity": [4, 2, 1], "fx": [1, 0.5, 1]}
    assert price_ratio(figure=[1, 2, np.nan], **members) == pytest.approx((60 / 6, 60 / 90))
    assert component_yield(dividend=[1, 2, np.nan], **members) == pytest.approx((6 / 60, 60 / 90))


def test_ratios_and_yields_of_the_components():
    row = row_of(
        stated("A", eps=8, book_value=50, cash_flow=12, sales=90, dividend=4),
        stated("B", eps=-2.5, book_value=25, sales=60, dividend=1.25),
    )
    expected = {
        "price_earnings": (150 / (8 - 2), 1),
        "price_earnings_ex_negative": (100 / 8, 2 / 3),
        "price_book": (150 / (50 + 20), 1),
        "price_cash_flow": (100 / 12, 2 / 3),
        "price_sales": (150 / (90 + 48), 1),
        "gross_yield": ((4 + 1) / 150, 1),
        "net_yield": ((4 * 0.75 + 1 * 0.7) / 150, 1),
    }
    for name, figures in expected.items():
        assert (row[name], row[f"{name}_coverage"]) == pytest.approx(figures), name
    assert row["reason"] is None


def test_price_weighting_uses_the_weighting_and_cap_factors():
    members = FRAMES["compositions"] | {"weighting_factor": [1e9, 4e9], "cap_factor": [1, 0.5]}
    figures = stated("A", eps=8), stated("B", eps=3, currency="EUR")
    row = row_of(*figures, keys={"weighting": "price"}, compositions=members)
    assert row["price_earnings"] == pytest.approx((100 + 2 * 50) / (8 + 2 * 3))


def test_a_figure_holds_from_its_date_until_it_is_stated_anew():
    row = row_of(stated("A", eps=8, sales=90), stated("A", "2025-05-30", eps=10), stated("A", "2025-05-31", eps=1))
    assert (row["price_earnings"], row["price_sales"]) == pytest.approx((10, 100 / 90))


def test_figures_follow_later_splits():
    split = {"ex_date": ["2025-03-03"], "security_id": "A", "type": "split", "held": 1, "received": 4}
    row = row_of(stated("A", eps=8), stated("A", "2025-03-03", sales=20), corporate_actions=split)
    assert (row["price_earnings"], row["price_sales"]) == pytest.approx((100 / 2, 100 / 20))


def test_yields_from_the_variants_returns():
    row = row_of(dividends={"ex_date": ["2025-01-10"], "security_id": "A", "amount": 6})
    assert (row["gross_return_yield"], row["net_return_yield"]) == pytest.approx((150 / 144 - 1, 150 / 145.5 - 1))


def test_what_cannot_be_calculated_is_empty_with_a_reason():
    row = row_of(
        stated("A", eps=-1, book_value=0, dividend=1),
        stated("B", sales=1, currency="CHF"),
        day=date(2025, 4, 30),
        keys={"variants": ["price", "gross"]},
        securities=FRAMES["securities"] | {"country": "ZW"},
    )
    causes = {
        "price_earnings_ex_negative": "all earnings are negative",
        "price_book": "the members' figures sum to zero",
        "price_sales": "no member has the figure",
        "net_yield": "no member's country has a withholding tax rate",
        "gross_return_yield": "there are less than twelve months",
        "net_return_yield": "the index lacks that variant",
    }
    for name, cause in causes.items():
        assert row[name] is None
        assert f"{name}: {cause}" in row["reason"]
    assert (row["price_earnings"], row["gross_yield"]) == pytest.approx((-100, 0.01))


@pytest.mark.slow
def test_runs_in_pieces_store_what_the_whole_history_gives_in_memory(tmp_path):
    write_demo_home(tmp_path, date(2025, 10, 15))
    for path in tmp_path.glob("indices/*"):
        if path.stem not in ("simeurope", "simworld"):
            path.unlink()
    for last in (date(2024, 8, 30), None):
        calculate(tmp_path, last=last, stages=(*LEVEL_STAGES, *fundamentals.STAGES, *dps.STAGES))

    frames = {name: rows.sample(fraction=1, shuffle=True, seed=1) for name, rows in frames_of(tmp_path).items()}
    adjusted, index = adjusted_market(frames), IndexDefinition(**definitions_of(tmp_path)[0])
    rows = stored(tmp_path, "index_fundamentals", index_id=index.id)
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        whole = stoxx_assets.calculate(definitions_of(tmp_path), **frames)
    days = rows["date"].to_list()
    assert len(days) == 24
    assert whole.index_fundamentals.equals(stored(tmp_path, "index_fundamentals"))
    assert rows["price_earnings"].is_between(8, 30).all()

    # Good Friday ends March 2024 on the global calendar only.
    adtv = stored(tmp_path, "security_adtv")
    assert set(adtv["date"]) - set(days) == {date(2024, 3, 29)}
    in_memory = security_adtv(adjusted.market, adjusted.calendar, adjusted.tables.read(RAW_PRICES), days)
    assert in_memory.sort("date", "security_id", "period").equals(adtv.filter(pl.col("date").is_in(days)))
    assert not adtv["security_id"].str.ends_with("R").any()

    cut_offs = [day for day in days if day.month % 3 == 2]
    in_memory = security_dps(adjusted.market, adjusted.prices, adjusted.changes.adjusted_prices, cut_offs)
    assert in_memory.equals(stored(tmp_path, "security_dps"))
