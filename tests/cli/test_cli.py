import io
import json
import subprocess
import sys
import zipfile

import polars as pl
import pytest

from stoxx_assets.cli.outputs import refuse_own_files
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from tests.homes import append, calculate, edit, stored


def test_a_new_home_checks_and_runs_as_it_is(cli, tmp_path):
    home = tmp_path / "my 'own' home"
    assert cli("init", home)[0] == 0
    assert cli("check", home)[0] == 0
    append(home, "stoxx.toml", "[checks.prices_keep_arriving]", 'severity = "off"')
    assert cli("check", home)[:2] == (0, "No problems found.\n")
    assert not (home / "stoxx.duckdb").exists()
    code, summary, progress = cli("run", home)
    assert (code, "Calculated 2025-03-03 to 2025-03-14" in summary, "index_levels" in progress) == (0, True, True)
    assert f"{stored(home, 'index_levels')['level'][-1]:,.2f}" in summary
    assert "up to date" in cli("run", home)[1]


def test_bad_input_exits_with_its_message(cli, home):
    edit(home, "inputs/prices.csv", "A,102", "A,-1")
    for command in ("run", "check"):
        code, output, message = cli(command, home)
        assert (code, "Calculated" in output, "No problems" in output) == (1, False, False)
        assert "inputs/prices.csv, row 4: A: close is -1" in message


@pytest.mark.parametrize("command", [["init"], ["demo", "--no-ui"]])
def test_a_users_home_is_never_overwritten(cli, home, command):
    before = sorted(home.rglob("*"))
    assert cli(*command, home)[0] == 1
    assert sorted(home.rglob("*")) == before


def test_export_filters_and_keeps_full_precision(cli, cases):
    options = ("--index", "SPIN_OFF_CAP", "--from", "2025-06-05", "--to", "2025-06-05")
    expected = stored(cases, "index_levels", index_id="SPIN_OFF_CAP").slice(9, 3)
    output = cli("export", cases, "index_levels", *options)[1]
    assert output.startswith("date,index_id,variant,currency,level,level_unrounded,market_cap,divisor\n2025-06-05,")
    assert pl.read_csv(io.StringIO(output), schema=expected.schema).equals(expected)
    records = json.loads(cli("export", cases, "index_levels", *options, "--format", "json")[1])
    assert [record["level_unrounded"] for record in records] == expected["level_unrounded"].to_list()


def test_export_takes_the_format_from_the_file_name(cli, cases, tmp_path):
    expected = stored(cases, "index_levels")
    for name in ("levels.parquet", "levels.xlsx"):
        assert cli("export", cases, "index_levels", "-o", tmp_path / name)[0] == 0
    assert pl.read_parquet(tmp_path / "levels.parquet").equals(expected)
    assert pl.read_excel(tmp_path / "levels.xlsx")["level"].to_list() == expected["level"].to_list()


def test_names_stay_text_in_spreadsheets(cli, home, tmp_path):
    edit(home, "inputs/securities.csv", "Alpha", "=1+1")
    edit(home, "inputs/securities.csv", "Beta", "{=2+2}")
    calculate(home)
    assert "\nA,'=1+1," in cli("export", home, "securities")[1]
    cli("export", home, "securities", "-o", tmp_path / "names.xlsx")
    assert pl.read_excel(tmp_path / "names.xlsx")["name"].to_list() == ["=1+1", "{=2+2}"]
    assert b"<f" not in zipfile.ZipFile(tmp_path / "names.xlsx").read("xl/worksheets/sheet1.xml")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["index_level"], "Did you mean index_levels?"),
        (["index_levels", "--index", "x' OR '1'='1"], "There is no index"),
        (["raw_prices", "--index", "SPLIT_CAP"], "--index does not apply"),
        (["index_levels", "--from", "4 June"], "not a date"),
        (["index_levels", "--from", "2025-06-05", "--to", "2025-06-04"], "is after"),
    ],
)
def test_export_refuses_what_it_cannot_do(cli, cases, arguments, message):
    code, output, error = cli("export", cases, *arguments)
    assert (code != 0, output, message in error) == (True, "", True)


def test_export_never_writes_over_the_homes_own_files(cli, home, tmp_path):
    calculate(home, stages=())
    (home / "inputs/linked.csv").symlink_to(tmp_path / "elsewhere.csv")
    (tmp_path / "link.csv").symlink_to(home / "decisions.csv")
    for target in (
        *("stoxx.duckdb", "stoxx.duckdb.wal", "stoxx.toml", "decisions.csv", "alerts.sqlite", "logs/alerts.log"),
        *("inputs/prices.csv", "indices/two.toml", "ticks/day.csv", ".dagster/dagster.yaml"),
        *("inputs/linked.csv", "../link.csv", "inputs/../stoxx.toml"),
    ):
        code, _, error = cli("export", home, "prices", "-o", home / target)
        assert (code, "home's own files" in error) == (1, True), target
    assert cli("export", home, "prices", "-o", home / "prices.csv")[0] == 0


def test_export_keeps_out_of_a_clusters_data(home):
    append(home, "stoxx.toml", "[cluster]", 'data_path = "data"')
    with pytest.raises(StoxxError, match="home's own files"):
        refuse_own_files(Home(home), home / "data/part.parquet")


def test_export_and_the_python_api_do_not_import_dagster(cases):
    program = f"""
import sys
from stoxx_assets import calculate_levels
from stoxx_assets.cli.main import app
app(["export", {str(cases)!r}, "divisors"], standalone_mode=False)
sys.exit("dagster" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True).returncode == 0
