"""Bad input stops a run, names file, row and cause, and leaves the store as it was."""

import shutil

import pytest

from stoxx_assets import InputError, clock
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.home import Home
from stoxx_assets.pipeline.loading.inspection import inspect_home
from stoxx_assets.record.holds import HeldBackError
from tests.homes import append, calculate, edit, levels_in_memory, problems_of, stages_up_to, stored, write

PRICES, TOML, ACTIONS = "inputs/prices.csv", "indices/two.toml", "inputs/corporate_actions.csv"
DIVIDENDS, MEMBERS, SECURITIES = "inputs/dividends.csv", "inputs/compositions.csv", "inputs/securities.csv"


def edited(file, old, new):
    return lambda home: edit(home, file, old, new)


def added(file, *lines):
    return lambda home: append(home, file, *lines)


def action(terms, values):
    return added(ACTIONS, f"ex_date,security_id,type,{terms}", f"2025-06-04,A,{values}")


def dividend(columns, values):
    return added(DIVIDENDS, f"ex_date,security_id,{columns}", f"2025-06-04,A,{values}")


def both(*changes):
    return lambda home: [change(home) for change in changes]


def tiny_factors(home):
    edit(home, TOML, "market_cap", "price")
    write(home, {MEMBERS: "index_id,effective_date,security_id,weighting_factor\nTWO,2025-06-02,A,1000"})


def collapsing_factors(home):
    tiny_factors(home)
    edit(home, MEMBERS, "A,1000", "A,1e9\nTWO,2025-06-04,A,1012")


FAULTS = [
    (edited(PRICES, "close", "klose"), PRICES, 1, "the column close is missing"),
    (edited(PRICES, "A,102", "A,0"), PRICES, 4, "close is 0, but must be above zero"),
    (edited(PRICES, "A,102", "A,-1"), PRICES, 4, "close is -1, but must be above zero"),
    (edited(PRICES, "A,102", "A,inf"), PRICES, 4, "must be a number"),
    (edited(PRICES, "A,102", "A,10x2"), PRICES, 4, "close is '10x2'"),
    (edited(PRICES, "A,102", "A,102,5"), PRICES, 4, "has 4 fields"),
    (edited(PRICES, "2025-06-03,A", "2025-06-31,A"), PRICES, 4, "must be a date"),
    (added(PRICES, "", "2025-06-03,A,103"), PRICES, 11, "two different values of close: 103.0 here, and 102.0"),
    (added("inputs/shares.csv", "2025-06-03,C,5,1"), "inputs/shares.csv", 4, "unknown security C"),
    (added(PRICES, "2125-06-03,A,5"), PRICES, 10, "in the future"),
    (edited(PRICES, "2025-06-02,B,50\n", ""), MEMBERS, 3, "B is in TWO, but has no price on or before 2025-06-02"),
    (edited(SECURITIES, "FR,EUR", "FR,gbp"), SECURITIES, 3, "must be a currency code"),
    (edited(SECURITIES, "FR,EUR", "FR,USD"), MEMBERS, 3, "needs a rate for USD on or before 2025-06-02"),
    (edited("inputs/shares.csv", "2025-06-02,B", "2025-06-03,B"), MEMBERS, 3, "shares has no row"),
    (edited("inputs/withholding_taxes.csv", "0.25", "25"), "inputs/withholding_taxes.csv", 2, "a fraction"),
    (action("held,received", "splitt,1,2"), ACTIONS, 2, "did you mean split?"),
    (action("held", "split,1"), ACTIONS, 2, "needs the term received"),
    (action("amount", "capital_return,1"), ACTIONS, 2, "needs the term treatment"),
    (action("held,received,price,other_security_id", "spin_off,1,1,5,X"), ACTIONS, 2, "unknown security X"),
    (action("held,received,price,other_security_id", "spin_off,1,1,5,B"), ACTIONS, 2, "already exists"),
    (action("held,received,price,underwritten", "rights,1,2,5,false"), ACTIONS, 2, "other_security_id"),
    (action("held,received,rights,tax_rate", "stock_and_rights,1,1,1,0.1"), ACTIONS, 2, "enter its parts"),
    (action("held,received,rights,underwritten", "stock_and_rights,1,1,2,no"), ACTIONS, 2, "enter its parts"),
    (action("price,tendered_shares", "self_tender,1,1e9"), ACTIONS, 2, "more tendered_shares"),
    (action("held,received,price", "other_company_stock_dividend,1,1,200"), ACTIONS, 2, "above the price"),
    (both(action("price", "deletion,"), added(MEMBERS, "TWO,2025-06-04,A")), MEMBERS, 4, "after its deletion"),
    (dividend("amount", "102"), DIVIDENDS, 2, "at or above the price of 102"),
    (dividend("amount,currency", "1,CHF"), DIVIDENDS, 2, "is in CHF"),
    (dividend("amount,tax_rte", "1,0"), DIVIDENDS, 1, "did you mean tax_rate?"),
    (both(dividend("amount", "1"), edited(SECURITIES, "DE", "ZZ")), DIVIDENDS, 2, "no withholding tax rate for ZZ"),
    (added(TOML, 'curencies = ["USD"]'), TOML, 6, "the key curencies is unknown (did you mean currencies?)"),
    (added(TOML, 'calendar = "mars"'), TOML, 6, "the calendar 'mars' is unknown"),
    (added(TOML, "variants = [price]"), TOML, 6, "not valid TOML"),
    (edited(TOML, "TWO", "../TWO"), TOML, 1, "id must start with"),
    (edited(TOML, "market_cap", "price"), MEMBERS, 2, "has no weighting_factor"),
    (edited(TOML, "06-02", "06-01"), TOML, None, "not a dissemination day"),
    (edited(TOML, "06-02", "05-02"), TOML, None, "prices begin on 2025-06-02"),
    (lambda home: shutil.copy(home / TOML, home / "indices/z.toml"), "indices/z.toml", None, "already used"),
    (lambda home: (home / PRICES).unlink(), PRICES, None, "is missing"),
    (lambda home: (home / "inputs/prices.xlsx").write_bytes(b"junk"), "inputs/prices.xlsx", None, "cannot be read"),
    (tiny_factors, MEMBERS, 2, "scale the weighting factors"),
    (collapsing_factors, MEMBERS, 3, "on 2025-06-04, TWO has the divisor 101"),
]


def report_of(home):
    return inspect_home(Home(home), clock.today(), Observer()).report


@pytest.mark.parametrize(("fault", "file", "row", "cause"), FAULTS, ids=[fault[-1] for fault in FAULTS])
def test_a_fault_is_named_with_file_row_and_cause(home, fault, file, row, cause):
    fault(home)
    problems = report_of(home).problems
    assert any((found.file, found.row) == (file, row) and cause in found.cause for found in problems), problems


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "file", "row", "cause"), FAULTS, ids=[fault[-1] for fault in FAULTS])
@pytest.mark.parametrize("has_run", [False, True], ids=["new", "running"])
def test_a_run_names_the_same_and_keeps_its_levels(home, has_run, fault, file, row, cause):
    stages = stages_up_to("index_levels")
    levels = calculate(home, stages=stages) and stored(home, "index_levels") if has_run else None
    fault(home)
    with pytest.raises((InputError, HeldBackError)) as error:
        calculate(home, stages=stages)
    problems = problems_of(error.value)
    assert any((found.file, found.row) == (file, row) and cause in found.cause for found in problems), problems
    assert not has_run or stored(home, "index_levels").equals(levels)


def test_all_problems_are_listed_at_once_and_the_store_stays_as_it_was(home):
    calculate(home)
    before = (home / "stoxx.duckdb").read_bytes()
    edit(home, PRICES, "B,52", "B,0")
    append(home, PRICES, "2025-06-02,A,101", "2125-06-02,A,1")
    append(home, TOML, "base_valeu = 1")
    dividend("amount", "500")(home)
    action("held", "split,1")(home)
    with pytest.raises(InputError) as error:
        calculate(home)
    places = [(problem.file, problem.row) for problem in error.value.problems]
    assert places == [(TOML, 6), (ACTIONS, 2), (DIVIDENDS, 2), (PRICES, 9), (PRICES, 10), (PRICES, 11)]
    assert (home / "stoxx.duckdb").read_bytes() == before


def test_of_two_unknown_securities_in_a_row_its_own_is_named(home):
    action("held,received,price,other_security_id", "spin_off,1,1,5,Y")(home)
    edit(home, ACTIONS, ",A,", ",X,")
    assert ["unknown security X" in problem.cause for problem in report_of(home).problems] == [True]


def test_a_refused_row_causes_no_second_problem(home):
    edit(home, "inputs/shares.csv", "0.5", "50")
    edit(home, SECURITIES, "DE,EUR", "DE,euros")
    append(home, PRICES, "2125-06-03,B,5")
    assert sorted(problem.file for problem in report_of(home).problems) == [PRICES, SECURITIES, "inputs/shares.csv"]


def test_a_repeated_row_that_agrees_is_no_fault(home):
    before = levels_in_memory(home)
    append(home, PRICES, "2025-06-03,A,102.0")
    assert levels_in_memory(home).equals(before)


def test_identifiers_stay_text(home):
    for file in (PRICES, MEMBERS, SECURITIES, "inputs/shares.csv"):
        text = (home / file).read_text().replace("\nA,", "\n000123,").replace("\nB,", "\nNA,")
        (home / file).write_text(text.replace(",A", ",000123").replace(",B", ",NA"))
    inspection = inspect_home(Home(home), clock.today(), Observer())
    assert inspection.report.problems == []
    assert set(inspection.tables["prices"]["security_id"]) == {"000123", "NA"}


def test_what_is_left_out_is_noted(home):
    write(home, {"inputs/dividend.csv": "ex_date,security_id,amount"})
    append(home, PRICES, "2025-06-06,A,")
    append(home, MEMBERS, "TOW,2025-06-03,A")
    report = report_of(home)
    notes = " ".join(map(str, report.notes))
    assert report.problems == []
    assert all(part in notes for part in ("did you mean dividends?", "skipped 1 row", "no index has the id TOW"))
