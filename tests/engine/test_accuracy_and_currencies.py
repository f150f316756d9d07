from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stoxx_assets.engine.currencies import mid_rate
from stoxx_assets.engine.rounding import round_half_away, to_integers
from tests.homes import Warnings, append, calculate, edit, june, levels_in_memory, stored, write


@pytest.mark.parametrize(
    ("value", "places", "rounded"),
    [(2.675, 2, 2.68), (-2.675, 2, -2.68), (1.005, 2, 1.01), (2.5, 0, 3), (2.6749999, 2, 2.67), (1e17, 2, 1e17)],
)
def test_rounding_is_half_away_from_zero_on_the_decimal_value(value, places, rounded):
    assert round_half_away(np.array([value]), places)[0] == rounded


@given(st.integers(0, 10**11), st.integers(0, 7))
def test_ties_round_like_decimals(digits, places):
    tie = (Decimal(digits) + Decimal("0.5")).scaleb(-places)
    expected = tie.quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP)
    assert round_half_away(np.array([float(tie)]), places)[0] == float(expected)


def test_a_market_cap_on_a_tie_rounds_up():
    assert 1.005 * 100 < 100.5
    assert to_integers(np.array([1.005 * 100]))[0] == 101


def test_bid_and_ask_are_truncated_and_their_mid_is_rounded():
    # 1.1234567 and 1.1234568 give 1.12345675. Rounding them first would give 1.1234569.
    assert mid_rate(np.array([1.12345679]), np.array([1.12345689]))[0] == 1.1234568


def test_inputs_and_products_are_rounded_to_their_places(home):
    edit(home, "inputs/prices.csv", "06-02,A,100", "06-02,A,100.00000005")
    edit(home, "inputs/shares.csv", "A,1000000000,1", "A,1000000007,0.12345")
    calculate(home)
    member = stored(home, "index_constituents", security_id="A").row(0, named=True)
    # 1,000,000,007 x 0.1235 = 123,500,000.8645
    assert (member["close"], member["free_float"], member["quantity"]) == (100.0000001, 0.1235, 123_500_000.86)
    assert member["market_cap"] == 12_350_000_098
    assert member["weight_pct"] == 19.80754


@pytest.mark.parametrize(("code", "currency"), [("GBp", "GBP"), ("GBX", "GBP"), ("ZAc", "ZAR"), ("ILA", "ILS")])
def test_minor_units_convert_through_eur(home, code, currency):
    edit(home, "inputs/securities.csv", "FR,EUR", f"FR,{code}")
    append(home, "indices/two.toml", 'currencies = ["USD"]')
    write(home, {"inputs/fx_rates.csv": f"date,currency,rate\n2025-06-02,{currency},0.8\n2025-06-02,USD,1.1"})
    assert levels_in_memory(home)["market_cap"][0] == round((100e9 + 0.5e9 / 0.8) * 1.1)


def test_a_home_in_one_currency_needs_no_rates(home):
    in_euros = levels_in_memory(home)
    edit(home, "inputs/securities.csv", "EUR", "GBp")
    append(home, "indices/two.toml", 'currencies = ["GBP"]')
    assert levels_in_memory(home)["level"].equals(in_euros["level"])


def test_a_price_row_in_pounds_is_restated_in_pence(home):
    edit(home, "inputs/securities.csv", "EUR", "GBp")
    append(home, "indices/two.toml", 'currencies = ["GBP"]')
    write(home, {"inputs/prices/more.csv": "date,security_id,close,currency\n2025-06-06,A,1.03,GBP\n2025-06-06,B,52,"})
    calculate(home)
    assert stored(home, "raw_prices").filter(date=june(6))["close"].to_list() == pytest.approx([103, 52])


def test_a_missing_rate_is_the_last_known_with_a_warning(home):
    edit(home, "inputs/securities.csv", "FR,EUR", "FR,USD")
    rates = "date,currency,rate\n2025-06-02,USD,1\n2025-06-03,USD,1.02\n2025-06-05,USD,1.04"
    write(home, {"inputs/fx_rates.csv": rates})
    calculate(home, observer=(warnings := Warnings()))
    assert stored(home, "index_levels").filter(date=june(4))["market_cap"][0] == 99e9 + 51e9 / 1.02
    assert warnings.messages == ["The USD rate is missing on 2025-06-04, so the last known rate was used."]


def net_dividend(home):
    write(home, {"inputs/dividends.csv": "ex_date,security_id,amount\n2025-06-04,A,4"})
    calculate(home, observer=(warnings := Warnings()))
    return 102 - stored(home, "adjusted_prices")["net_adjusted"].item(), " ".join(warnings.messages)


def test_withholding_tax_goes_by_country_and_date(home):
    rates = "country,rate,valid_from\nDE,0.1,\nDE,0.5,2025-06-04\nDE,0.9,2025-06-05"
    write(home, {"inputs/withholding_taxes.csv": rates})
    assert net_dividend(home) == (2, "")


def test_a_run_says_which_countries_fell_back_on_the_shipped_rates(home):
    (home / "inputs/withholding_taxes.csv").unlink()
    amount, warning = net_dividend(home)
    assert amount == pytest.approx(4 * (1 - 0.26375))
    assert "for DE fell back" in warning
    assert "indicative" in warning


def test_a_country_without_a_rate_is_fine_where_no_rate_matters(home):
    edit(home, "inputs/securities.csv", "DE", "ZZ")
    append(home, "indices/two.toml", 'variants = ["price", "gross"]')
    write(home, {"inputs/dividends.csv": "ex_date,security_id,amount\n2025-06-04,A,3"})
    assert levels_in_memory(home).filter(date=june(4))["level"].to_list() == [1020, 1000]
