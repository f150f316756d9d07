import pytest

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.home import Home
from stoxx_assets.publishing.on_request import publish_days
from tests.homes import ONLY_WARN, SMALL_HOME, append, june, write
from tests.published import contents, rows_of, run

WEEK, POINTS = "forecast_two_20250605.csv", "dividendforecast_two_20250605.csv"

# At the close of Thursday 5 June the index is worth 153 bn EUR, and its price divisor is 150,000,000.
EVENTS = {
    "inputs/dividends.csv": """
        ex_date,security_id,amount,type,announced_date,cancelled_date
        2025-06-04,B,1.5,regular,2025-05-01,
        2025-06-10,A,3,regular,2025-06-05,
        2025-06-11,A,9,regular,2025-06-06,
        2025-06-11,B,9,regular,2025-05-01,2025-06-04
        2025-06-20,B,0.3,regular,,
        2025-06-23,B,9,regular,2025-05-01,
    """,
    "inputs/corporate_actions.csv": """
        ex_date,security_id,type,held,received
        2025-06-12,B,split,1,2
    """,
}


@pytest.fixture(scope="module")
def forecast(tmp_path_factory):
    root = write(tmp_path_factory.mktemp("forecast"), SMALL_HOME | EVENTS)
    append(root, "indices/two.toml", 'dividend_points = "quarterly"')
    assert run(root) == []
    return root


def test_the_week_has_the_announced_events_with_their_effect_on_each_divisor(forecast):
    dividend, split = rows_of(forecast, WEEK, Index_Type="Gross Return")
    assert (dividend["Effective_Date"], dividend["Action"], split["Action"]) == ("2025-06-10", "dividend", "split")
    # B's dividend took 1.5 of 153 bn on 4 June, and A's will take 3 of 153 bn.
    before = round(150e6 * 151.5 / 153)
    assert (int(dividend["Divisor_before"]), int(dividend["Divisor_after"])) == (before, round(before * 150 / 153))
    assert int(dividend["Mcap_Change"]) == -3e9
    assert float(dividend["Divisor_Effect"]) == pytest.approx(-before * 3 / 153, abs=0.005)
    assert (split["Terms"], split["Quantity_after"], split["Divisor_Effect"]) == (
        "held=1 received=2",
        "2000000000",
        "0",
    )
    assert [row["Divisor_Effect"] for row in rows_of(forecast, WEEK, Index_Type="Price")] == ["0", "0"]


def test_points_to_come_stand_beside_those_earned(forecast):
    alpha, beta = rows_of(forecast, POINTS)
    assert (alpha["Period_Start"], alpha["Period_End"]) == ("2025-06-02", "2025-06-20")
    # A: 3 x 1 bn / 150 m. B: 1.5 x 1 bn / 150 m so far, and after its split 0.3 x 2 bn / 150 m on the third Friday.
    points = [float(row[name]) for row in (alpha, beta) for name in ("Points_Earned", "Points_To_Come")]
    assert points == pytest.approx([0, 20, 10, 4])
    assert [float(beta[name]) for name in ("Index_Points_Earned", "Index_Points_To_Come")] == pytest.approx([10, 24])
    assert beta["Next_Effective_Date"] == "2025-06-20"


def test_an_earlier_days_forecast_has_only_what_was_announced_by_then(forecast):
    publish_days(Home(forecast), Observer(), [june(3)])
    assert [row["Internal_Key"] for row in rows_of(forecast, "forecast_two_20250603.csv", Index_Type="Price")] == ["B"]
    [beta] = rows_of(forecast, "dividendforecast_two_20250603.csv")
    assert (float(beta["Points_Earned"]), float(beta["Points_To_Come"])) == pytest.approx((0, 14))


@pytest.mark.slow
def test_a_stock_that_leaves_before_its_ex_date_earns_nothing(home):
    write(home, {"inputs/dividends.csv": "ex_date,security_id,amount\n2025-07-01,A,1\n2025-07-01,B,5"})
    append(home, "inputs/compositions.csv", "TWO,2025-06-09,A")
    append(home, "indices/two.toml", 'dividend_points = "annual"')
    run(home)
    [leaves] = rows_of(home, WEEK, Index_Type="Price")
    assert (leaves["Action"], int(leaves["Divisor_after"])) == ("deletion", round(150e6 * 101 / 153))
    [alpha] = rows_of(home, POINTS)
    assert float(alpha["Points_To_Come"]) == pytest.approx(1e9 / round(150e6 * 101 / 153))


@pytest.mark.slow
def test_a_fault_beyond_the_week_withholds_only_the_points(home):
    write(home, {"inputs/dividends.csv": "ex_date,security_id,amount\n2025-07-01,A,500"})
    append(home, "indices/two.toml", 'dividend_points = "annual"')
    [warning] = run(home)
    assert warning.startswith(f"{POINTS} cannot be written") and "dividends.csv, row 2" in warning
    assert rows_of(home, WEEK) == [] and POINTS not in contents(home)


@pytest.mark.slow
def test_after_the_third_friday_a_new_period_runs(home):
    write(home, {"inputs/dividends.csv": "ex_date,security_id,amount\n2025-06-04,B,1.5\n2025-06-23,A,3"})
    write(home, {"stoxx.toml": ONLY_WARN})
    append(home, "indices/two.toml", 'dividend_points = "quarterly"')
    append(home, "inputs/prices.csv", "2025-06-23,A,98", "2025-06-23,B,52")
    run(home, last=june(20))
    run(home)
    ended, begun = (rows_of(home, f"dividendforecast_two_202506{day}.csv") for day in (20, 23))
    assert [(row["Internal_Key"], row["Points_Expected"]) for row in (*ended, *begun)] == [("B", "10"), ("A", "20")]
    assert (begun[0]["Period_Start"], begun[0]["Period_End"]) == ("2025-06-23", "2025-09-19")


@pytest.mark.slow
def test_a_coming_correction_moves_the_divisors_that_reinvested(home):
    columns = "ex_date,security_id,amount,corrected_date,corrected_amount"
    write(home, {"inputs/dividends.csv": f"{columns}\n2025-06-04,A,3,2025-06-10,2"})
    run(home)
    rows = rows_of(home, WEEK, Action="dividend_correction", Effective_Date="2025-06-10")
    assert [int(row["Mcap_Change"]) for row in rows] == [0, 750_000_000, 1_000_000_000]
