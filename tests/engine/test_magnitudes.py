"""Values out of all scale are traced to their row, and never reach NumPy as an overflow."""

import warnings

import pytest

import stoxx_assets
from stoxx_assets.errors import InputError, InputWarning
from stoxx_assets.record.holds import HeldBackError
from tests.homes import append, calculate, definitions_of, edit, frames_of, problems_of, stored, write

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def replaced(table, old, new):
    return lambda home: edit(home, f"inputs/{table}.csv", old, new)


def added(table, *lines):
    return lambda home: write(home, {f"inputs/{table}.csv": "\n".join(lines)})


def action(columns, terms):
    return added("corporate_actions", f"ex_date,security_id,type,{columns}", f"2025-06-04,B,{terms}")


def rates(first, second, *, quoted):
    """Either B is quoted in dollars, or the index is in them too."""

    def plant(home):
        added("fx_rates", "date,currency,rate", f"2025-06-02,USD,{first}", f"2025-06-04,USD,{second}")(home)
        if quoted:
            edit(home, "inputs/securities.csv", "FR,EUR", "FR,USD")
            edit(home, "inputs/shares.csv", "B,2000000000,", "B,200000000000,")
        else:
            append(home, "indices/two.toml", 'currencies = ["EUR", "USD"]')

    return plant


def product_of_usual_values(home):
    """A close of 9 million and 900 billion shares both occur, but not together."""
    edit(home, "inputs/shares.csv", "A,1000000000,", "A,900000000000,")
    edit(home, "inputs/prices.csv", "2025-06-04,A,99", "2025-06-04,A,9000000")


def capped_review(home):
    append(home, "indices/two.toml", "[review]", "cap = 0.6")
    (home / "inputs/compositions.csv").unlink()
    edit(home, "inputs/prices.csv", "2025-06-02,B,50", "2025-06-02,B,1e29")


MEMBERS = "index_id,effective_date,security_id,cap_factor", "TWO,2025-06-02,A,1"
CORRECTED = "ex_date,security_id,amount,corrected_date,corrected_amount"
# Each with its table, the row among the table's data, and words of the message.
FAULTS = {
    "largest float": (replaced("prices", "06-04,A,99", "06-04,A,1e308"), "prices", 5, "close is 1e+308"),
    "close": (replaced("prices", "06-04,A,99", "06-04,A,1e12"), "prices", 5, "close is 1e+12"),
    "base close": (replaced("prices", "06-02,B,50", "06-02,B,1e20"), "prices", 2, "close is 1e+20"),
    "shares": (replaced("shares", "B,2000000000", "B,1e18"), "shares", 2, "shares is 1e+18"),
    "tiny shares": (replaced("shares", "B,2000000000", "B,0.000001"), "shares", 2, "rounds to zero"),
    "product": (product_of_usual_values, "prices", 5, "close is 9000000"),
    "cap factor": (added("compositions", *MEMBERS, "TWO,2025-06-02,B,1e15"), "compositions", 2, "cap_factor is"),
    "rate": (rates(1.1, 1e15, quoted=False), "fx_rates", 2, "USD: rate is 1e+15"),
    "tiny rate of a quote": (rates(1.1, "0.0000001", quoted=True), "fx_rates", 2, "USD: rate is 1e-07"),
    "tiny rate of the index": (rates("0.0000001", 1.1, quoted=False), "fx_rates", 1, "base divisor"),
    "split": (action("held,received", "split,1,1e15"), "corporate_actions", 1, "received is 1e+15"),
    "reverse split": (action("held,received", "split,1e15,1"), "corporate_actions", 1, "held is 1e+15"),
    "terms that overflow": (action("held,received", "split,0.0000001,1e308"), "corporate_actions", 1, "received is"),
    "deletion price": (action("price", "deletion,1e15"), "corporate_actions", 1, "price is 1e+15"),
    "dividend": (added("dividends", "ex_date,security_id,amount", "2025-06-04,A,1e308"), "dividends", 1, "amount is"),
    "correction": (added("dividends", CORRECTED, "2025-06-03,A,1,2025-06-05,1e15"), "dividends", 1, "to 1e+15"),
    "earnings": (added("fundamentals", "date,security_id,eps", "2025-06-03,A,-1e308"), "fundamentals", 1, "eps is"),
    "capped review": (capped_review, "prices", 2, "close is 1e+29"),
}


def rows_named(calculation):
    with (
        pytest.raises((InputError, HeldBackError)) as error,
        warnings.catch_warnings(action="ignore", category=InputWarning),
    ):
        calculation()
    return [problem for problem in problems_of(error.value) if problem.row]


@pytest.mark.parametrize("fault", FAULTS)
def test_the_row_is_named_in_a_run_and_in_memory(home, fault):
    plant, table, row, words = FAULTS[fault]
    plant(home)
    [in_run] = rows_named(lambda: calculate(home))
    [in_memory] = rows_named(lambda: stoxx_assets.calculate(definitions_of(home), **frames_of(home)))
    assert (in_run.file, in_run.row) == (f"inputs/{table}.csv", row + 1)
    assert (in_memory.file, in_memory.row) == (table, row)
    assert words in in_run.cause
    assert in_run.cause == in_memory.cause


def test_the_largest_float_as_an_open_or_a_volume_is_read_as_empty(home, cli):
    rows = ["2025-06-02,A,100,1.7e308,5", "2025-06-02,B,50,50,1.7e308", "2025-06-03,A,103,1,1", "2025-06-03,B,50,1,1"]
    added("prices", "date,security_id,close,open,volume", *rows)(home)
    assert "row 2: A: open is 1.7e+308" in cli("check", home)[2]
    calculate(home)
    assert stored(home, "raw_prices").head(2).select("open", "volume").rows() == [(None, 5), (50, None)]
    assert stored(home, "index_levels", variant="price")["level"].to_list() == [1000, 1020]


def test_large_values_that_fit_are_calculated(home):
    edit(home, "inputs/shares.csv", "A,1000000000,", "A,1e18,")
    added("compositions", MEMBERS[0], "TWO,2025-06-02,A,0.0000001")(home)
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        levels = stoxx_assets.calculate_levels(definitions_of(home), **frames_of(home))
    assert levels.filter(variant="price")["level"].to_list() == [1000, 1020, 990, 1010]


@pytest.mark.parametrize(("value", "remedy"), [("1e-9", "raise the base value"), ("1e308", "lower the base value")])
def test_a_base_value_out_of_scale_is_the_definitions_fault(home, value, remedy):
    edit(home, "indices/two.toml", "base_value = 1000", f"base_value = {value}")
    with pytest.raises(HeldBackError, match=f"indices/two.toml: .*{remedy}"):
        calculate(home)
