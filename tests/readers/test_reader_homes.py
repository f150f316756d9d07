"""The reader in a home, and behind `stoxx read`."""

import gzip

import pytest

from stoxx_assets import clock
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.home import Home
from stoxx_assets.pipeline.loading.inspection import inspect_home
from stoxx_assets.pipeline.loading.load import load_inputs
from tests.homes import stored, write

FORMATS = "inputs/formats.toml"
YAHOO = "Date,Open,High,Low,Close,Adj Close,Volume\n2025-06-06,1,1,1,100,99,5"


def inspected(home):
    return inspect_home(Home(home), clock.today(), Observer())


def test_formats_are_fixed_per_file_and_count_as_input(home):
    write(home, {"inputs/prices/odd [1].csv": "Tag;Fixing\n06/09/2025;1,234"})
    settings = """
        ["prices/*"]
        decimal = ","
        date_order = "day-first"
        ["prices/odd [1].csv"]
        id = "A"
        date_order = "month-first"
        columns = { date = "Tag", close = "Fixing" }
        ["gone.csv"]
    """
    found = inspected(write(home, {FORMATS: settings}))
    assert found.report.problems == []
    assert [note.cause for note in found.report.notes] == ["no input file matches gone.csv"]
    assert found.tables["prices"].sort("date").row(-1)[1:3] == ("A", 1.234)
    load_inputs(Home(home), clock.today(), Observer())
    write(home, {FORMATS: settings.replace('","', '"."')})
    load_inputs(Home(home), clock.today(), Observer())
    assert stored(home, "prices")["close"].max() == 1234


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ('["prices.csv"]\ndate_ordr = "day-first"', "did you mean date_order"),
        ('["prices.csv"]\ndecimal = "comma"', "must be '.' or ','"),
        ('["prices.csv"]\nencoding = "klingon"', "such as cp1250"),
        ('[prices.csv]\ndecimal = ","', "in quotes"),
        ('["prices.csv"]\ncolumns = { klose = "close" }', "did you mean close"),
    ],
)
def test_a_bad_format_is_named_once(home, settings, cause):
    [problem] = inspected(write(home, {FORMATS: settings})).report.problems
    assert cause in problem.cause


def test_adjusted_closes_get_one_warning(home):
    write(home, {"inputs/prices/A.csv": YAHOO, "inputs/prices/B.csv": YAHOO})
    [note] = inspected(home).report.notes
    assert "adjusted for splits" in note.cause
    assert inspected(write(home, {FORMATS: '["prices/*"]\ncloses = "as-traded"'})).report.notes == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_home_saved_on_windows_with_packed_prices(home, encoding):
    definition, prices = home / "indices/two.toml", home / "inputs/prices.csv"
    definition.write_bytes(definition.read_text().replace("Two", "Zwölf").replace("\n", "\r\n").encode(encoding))
    prices.with_suffix(".csv.gz").write_bytes(gzip.compress(prices.read_bytes()))
    prices.unlink()
    found = inspected(home)
    assert (found.report.problems, found.tables["prices"].height) == ([], 8)
    assert found.definitions["indices/two.toml"].name == "Zwölf stocks"


def test_the_command_prints_the_tables_columns(cli, tmp_path):
    (path := tmp_path / "x.csv").write_text("Tag;Fixing\n01/02/2024;1,234")
    options = ("--column", "date=Tag", "--column", "level=Fixing", "--id", "X")
    code, _, messages = cli("read", "reference_levels", path, *options)
    assert (code, "--date-order" in messages, "--decimal" in messages) == (1, True, True)
    code, output, _ = cli("read", "reference_levels", path, *options, "--date-order", "day-first", "--decimal", ",")
    assert (code, output) == (0, "date,symbol,level\n2024-02-01,X,1.234\n")
    assert "did you mean prices" in cli("read", "price", path)[2]


def test_linked_folders_are_read_once_and_hidden_ones_not(home):
    row = "date,security_id,close\n2025-06-09,A,{}\n"
    write(home, {"vendor/a.csv": row.format(77), "inputs/prices/.copies/a.csv": row.format(78)})
    (home / "inputs/prices/linked").symlink_to(home / "vendor")
    (home / "vendor/loop").symlink_to(home / "inputs/prices")
    found = inspected(home)
    assert (found.report.problems, found.report.notes) == ([], [])
    assert found.tables["prices"].filter(close=77)["source_file"].to_list() == ["inputs/prices/linked/a.csv"]
