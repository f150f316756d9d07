import json
import subprocess
import sys

import pytest

from stoxx_assets import clock
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.engine.actions import ACTIONS
from stoxx_assets.home import Home
from stoxx_assets.pipeline.loading.load import load_inputs
from stoxx_assets.pipeline.stages.levels import LEVEL_STAGES
from tests.homes import SMALL_HOME, append, calculate, edit, june, stored, write

# On the 3rd the dollar falls. On the 4th A pays a dividend and issues shares twice, B restates its shares, and
# U does not trade. The 5th is a holiday. On the 6th the dividend is corrected and C replaces B.
BUSY_HOME = {
    **SMALL_HOME,
    "indices/two.toml": SMALL_HOME["indices/two.toml"] + '    currencies = ["USD", "EUR"]\n holidays = [2025-06-05]',
    "inputs/securities.csv": """
        security_id,name,country,currency
        A,[bold]Alpha,DE,EUR
        B,Beta,FR,EUR
        C,Gamma,FR,EUR
        U,Uncle,US,USD
    """,
    "inputs/prices.csv": """
        date,security_id,close
        2025-06-02,A,100
        2025-06-02,B,50
        2025-06-02,U,62.5
        2025-06-03,A,102
        2025-06-03,B,51
        2025-06-03,U,64
        2025-06-04,A,88
        2025-06-04,B,51
        2025-06-04,C,20
        2025-06-06,A,89
        2025-06-06,C,21
        2025-06-06,U,66
    """,
    "inputs/fx_rates.csv": """
        date,currency,rate
        2025-06-02,USD,1.25
        2025-06-03,USD,1.28
        2025-06-06,USD,1.3
    """,
    "inputs/shares.csv": """
        effective_date,security_id,shares,free_float
        2025-06-02,A,1000000000,1
        2025-06-02,B,2000000000,0.5
        2025-06-02,C,1000000000,1
        2025-06-02,U,1000000000,1
        2025-06-04,B,2200000000,0.5
    """,
    "inputs/compositions.csv": """
        index_id,effective_date,security_id,cap_factor
        TWO,2025-06-02,A,
        TWO,2025-06-02,B,
        TWO,2025-06-02,U,
        TWO,2025-06-05,A,
        TWO,2025-06-05,C,
        TWO,2025-06-05,U,0.5
    """,
    "inputs/dividends.csv": """
        ex_date,security_id,amount,corrected_date,corrected_amount
        2025-06-04,A,2,2025-06-06,0.85
    """,
    "inputs/corporate_actions.csv": """
        ex_date,security_id,type,held,received,rights,price,dividend_disadvantage
        2025-06-04,A,stock_dividend,10,1,,,1
        2025-06-04,A,stock_and_rights,20,1,1,500,
    """,
}


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    root = write(tmp_path_factory.mktemp("busy"), BUSY_HOME)
    calculate(root, stages=LEVEL_STAGES)
    return root


@pytest.fixture
def explained(cli):
    def run(*arguments):
        code, output, messages = cli("explain", *arguments, "--format", "json")
        assert (code, messages) == (0, "")
        return json.loads(output)

    return run


def causes_of(explanation):
    return {(one["security_id"], cause["action"]): cause for one in explanation["changes"] for cause in one["causes"]}


def assert_formulas_hold(explanation):
    for change in explanation["changes"]:
        for cause in change["causes"]:
            assert cause["source"]
            tolerance = 200 if cause["action"] == "dividend_correction" else 1e-6
            for one in cause["calculations"]:
                assert eval(one["numbers"].replace(",", "")) == pytest.approx(one["result"], abs=tolerance)
        # Prices are shown to seven places, and quantities are in the billions.
        for one in change["market_cap_changes"]:
            assert eval(one["numbers"].replace(",", "")) == pytest.approx(one["result"], abs=200)


def test_price_and_currency_are_apart(busy, explained):
    move = explained(busy, "TWO", "2025-06-03")["move"]
    # The divisor is 200,000,000 and each quantity 1,000,000,000, so one euro of price is five points.
    points = {one["security_id"]: (one["price_points"], one["currency_points"]) for one in move["contributions"]}
    assert points["A"] == pytest.approx((2 * 5, 0))
    assert points["U"] == pytest.approx((1.5 / 1.25 * 5, (64 / 1.28 - 64 / 1.25) * 5))
    assert move["change"] == pytest.approx(15)
    assert move["remainder_points"] == pytest.approx(0, abs=1e-9)

    in_dollars = explained(busy, "TWO", "2025-06-03", "--currency", "usd")["move"]
    assert in_dollars["currency_points"] == pytest.approx((102 + 51) * 0.03 * 4)


@pytest.mark.slow
def test_every_case_adds_up_and_names_the_stored_causes(cases, explained):
    changes, seen = stored(cases, "divisor_changes", currency="EUR"), set()
    by_market_cap = [one for one in stored(cases, "index_definitions")["index_id"] if one.endswith("_CAP")]
    for index_id in (*by_market_cap, "RIGHTS_PRICE", "SELF_TENDER_PRICE", "SPIN_OFF_TAXED_PRICE"):
        explanation = explained(cases, index_id, "2025-06-04")
        assert explanation["move"]["remainder_points"] == pytest.approx(0, abs=1e-5)
        assert_formulas_hold(explanation)
        own = changes.filter(index_id=index_id, date=june(4))
        assert {one["security_id"] for one in explanation["changes"] if one["moves_divisor"]} == set(own["security_id"])
        for security_id, cause in own.select("security_id", "cause").rows():
            assert {(security_id, action) for action in cause.split(", ")} <= causes_of(explanation).keys()
        seen |= {action for _, action in causes_of(explanation)}
    assert ACTIONS.keys() <= seen


def test_a_dividend_shows_by_default_though_the_price_divisor_stays(cases, cli):
    output = cli("explain", cases, "CASH_DIVIDEND_IN_USD_CAP", "2025-06-04")[1]
    for line in (
        "price  120,000,000, unchanged",
        "gross  120,000,000 * (120,000,000,000 - 1,600,000,000) / 120,000,000,000 = 118,400,000",
        "Regular dividend of 2 EUR [guide 8.1.1; inputs/dividends.csv, row 3]",
        "net:    100 - 2 * (1 - 0.25) = 98.5",
        "Declared as 2.2 USD",
    ):
        assert line in output


@pytest.mark.parametrize(
    ("index_id", "day", "expected"),
    [
        ("SPLIT_CAP", 2, "base value = 120,000,000,000 / 1,000 = 120,000,000"),
        ("SPLIT_CAP", 4, "Events that moved no divisor\n  SPLIT (Split)\n    Split, 4 for 1 [guide 8.1.3;"),
        ("RIGHTS_OUT_OF_THE_MONEY_CAP", 4, "out of the money: nothing is adjusted"),
        ("DELETION_WORTHLESS_CAP", 3, "0.0000001 EUR replaces the close [guide 8.1.10; inputs/corporate_actions.csv"),
        ("DELETION_WORTHLESS_CAP", 4, "Deletion at the stated price of 0.0000001 EUR"),
        ("SPIN_OFF_CAP", 6, "leaves at its close [guide 8.4; inputs/corporate_actions.csv, row 22]"),
    ],
)
def test_special_days(cases, cli, index_id, day, expected):
    code, output, _ = cli("explain", cases, index_id, june(day))
    assert code == 0
    assert expected in output


def test_several_events_of_a_day_and_what_is_stale(busy, explained):
    explanation = explained(busy, "TWO", "2025-06-04")
    assert_formulas_hold(explanation)
    causes = causes_of(explanation)
    assert causes["A", "stock_and_rights"]["source"] == {"file": "inputs/corporate_actions.csv", "row": 3}
    assert causes["B", "shares"]["description"] == "Shares from 2,000,000,000 to 2,200,000,000"
    assert causes["B", "shares"]["source"] == {"file": "inputs/shares.csv", "row": 6}
    assert ("A", "shares") not in causes
    assert [(one["security_id"], one["last_traded"]) for one in explanation["stale_prices"]] == [("U", "2025-06-03")]
    assert explanation["stale_rates"] == ["USD"]


def test_a_new_composition_and_a_correction_after_a_holiday(busy, explained):
    explanation = explained(busy, "TWO", "2025-06-06", "--variant", "gross")
    assert_formulas_hold(explanation)
    assert {key: tuple(cause["source"].values()) for key, cause in causes_of(explanation).items()} == {
        ("A", "dividend_correction"): ("inputs/dividends.csv", 2),
        ("B", "deletion"): ("inputs/compositions.csv", 5),
        ("C", "addition"): ("inputs/compositions.csv", 6),
        ("U", "cap_factor"): ("inputs/compositions.csv", 7),
    }
    [divisor], move = explanation["divisors"], explanation["move"]
    assert move["previous_date"] == "2025-06-04"
    assert move["correction_points"] == pytest.approx(-(2 - 0.85) * 1e9 / divisor["divisor"])
    assert move["remainder_points"] == pytest.approx(0, abs=1e-5)


def test_top_sums_the_others_and_names_stay_text(busy, cli):
    output = cli("explain", busy, "TWO", "2025-06-03", "--top", 1)[1]
    assert "[bold]Alpha" in output
    assert "2 more +11.0000 -6.0000 +5.0000" in " ".join(output.split())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["TWO", "2025-06-05"], "a holiday in the calendar europe. The previous dissemination day is 2025-06-04"),
        (["TWO", "2025-06-07"], "which is a Saturday"),
        (["TWO", "2025-06-09"], "not calculated for 2025-06-09: its last day is 2025-06-06"),
        (["TWO", "2025-05-30"], "its base date is 2025-06-02"),
        (["TWO", "June"], "'June' is not a date"),
        (["THREE", "2025-06-03"], "There is no index THREE. The home has TWO."),
        (["TWO", "2025-06-03", "--currency", "CHF"], "TWO has no currency CHF. It has USD, EUR."),
        (["TWO", "2025-06-03", "--variant", "total"], "TWO has no variant total."),
    ],
)
def test_what_cannot_be_explained(busy, cli, arguments, message):
    code, output, messages = cli("explain", busy, *arguments)
    assert code != 0
    assert output == ""
    assert message in messages


def test_an_outdated_day_is_not_pinned_on_the_changed_row(home, cli):
    write(home, {"inputs/dividends.csv": "ex_date,security_id,amount"})
    append(home, "inputs/dividends.csv", "2025-06-04,A,2")
    assert "no results yet" in cli("explain", home, "TWO", "2025-06-04")[2]
    calculate(home, stages=LEVEL_STAGES)
    edit(home, "inputs/dividends.csv", "A,2", "A,3")
    load_inputs(Home(home), clock.today(), Observer())

    code, output, messages = cli("explain", home, "TWO", "2025-06-04")
    assert code == 0
    assert "Warning: The inputs have changed since 2025-06-04" in messages
    assert "from 102 = 100" in output
    assert "dividends.csv" not in output


def test_neither_command_imports_the_slow_libraries(cases):
    program = f"""
import sys
from stoxx_assets.cli.main import app
app(["explain", {str(cases)!r}, "SPIN_OFF_CAP", "2025-06-04"], standalone_mode=False)
app(["status", {str(cases)!r}], standalone_mode=False)
sys.exit(", ".join(sys.modules.keys() & {{"dagster", "pandera", "pandas", "exchange_calendars"}}) or 0)
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
