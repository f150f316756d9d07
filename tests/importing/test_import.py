from pathlib import Path

import polars as pl
import pytest

from stoxx_assets.importing.delivery import Notes
from stoxx_assets.importing.downloads import ReadOptions, read_downloads
from tests.downloads import calculated, download, held, snapshot
from tests.homes import real, write

COMPOSITION = """
    Date;Index_Symbol;Index_Close;Internal_Key;ISIN;Instrument_Name;Currency;Shares;Free_Float;Capfactor;Close_unadjusted_local
    02.06.2025;MINI;1000;000123;DE0000000017;Alpha;EUR;1000000000;0.5;1;100
    02.06.2025;MINI;1000;456789;FR0000000010;Beta;EUR;2000000000;1;0.8;50
"""


@pytest.fixture
def root(tmp_path):
    return tmp_path / "new"


def file(folder, name, text):
    return write(folder, {name: text}) / name


def test_two_downloads_become_an_equal_weight_index(cli, root):
    files = real("downloads/yfinance_multi_ticker.csv"), real("downloads/eurofxref-hist.csv")
    code, out, err = cli("import", root, *files, "--index", "TECH", "--equal-weight", "--currencies", "EUR,USD")
    assert code == 0 and "Still missing" not in out
    assert "AAPL, GOOGL, TSLA: taken from the ticker to be quoted in USD" in err
    levels = calculated(root).index_levels.filter(variant="price").sort("date")
    closes = held(root, "prices").pivot("security_id", index="date", values="close").drop("date")
    growth = sum(column[1] / column[0] for column in closes) / 3
    assert levels.filter(currency="USD")["level"][:2].to_list() == pytest.approx([1000, 1000 * growth], abs=0.01)
    assert levels.filter(currency="EUR").height == closes.height


@pytest.mark.parametrize(
    ("name", "tables"),
    [
        ("downloads/estr_fred.csv", "risk_free_rates"),
        ("downloads/eurofxref.csv", "fx_rates"),
        ("downloads/investing_es_eurostoxx50.csv", "reference_levels"),
        ("downloads/yahoo_download_DJI.csv", "reference_levels"),
        ("downloads/stooq_aapl_us_d.csv", "prices securities"),
        ("downloads/ishares_de_EXSA_holdings_2022-02-24.csv", "compositions securities shares"),
        ("histories/sx5e.csv", "reference_levels"),
        ("histories/sx5t.csv", "reference_levels"),
    ],
)
def test_real_files_find_their_tables_once(cli, root, name, tables):
    assert cli("import", root, real(name))[0] == 0
    assert sorted(path.name for path in (root / "inputs").iterdir()) == tables.split()
    before = snapshot(root)
    code, _, err = cli("import", root, real(name))
    assert (code, snapshot(root)) == (0, before) and "conflict" not in err


@pytest.mark.parametrize(
    ("text", "table"),
    [
        ("date,ticker,price\n2025-06-02,SAP.DE,5", "prices"),
        ("date,SAP.DE,AAPL\n2025-06-02,5,6", "prices"),
        ("date,CHF,GBP\n2025-06-02,0.9,0.8", "fx_rates"),
        ("date,symbol,level\n2025-06-02,MINE,5", "reference_levels"),
        ("date,ticker,dividend\n2025-06-02,SAP.DE,5", "dividends"),
        ("date,SAP.DE,^GDAXI\n2025-06-02,5,6", "reference_levels"),
    ],
)
def test_plain_files_are_told_by_their_columns(cli, root, tmp_path, text, table):
    assert cli("import", root, file(tmp_path, "data.csv", text))[0] == 0
    assert held(root, table).height


def test_doubt_names_the_option(cli, root, tmp_path):
    rates = file(tmp_path, "a.csv", "date,currency,rate\n2025-06-02,USD,0.04")
    assert "--table" in cli("import", root, rates)[2]
    prices = file(tmp_path, "b.csv", "date,id,close\n2025-06-02,000123,5")
    assert "--quote-currency" in cli("import", root, prices)[2]
    assert "--country" in cli("import", root, prices, "--quote-currency", "EUR")[2]
    assert "--date-order" in cli("import", root, file(tmp_path, "c.csv", "date,id,close\n01/02/2025,A,5"))[2]
    assert "id must" in cli("import", root, prices, "--index", "../up", "--equal-weight")[2]
    assert not root.exists()
    assert cli("import", root, prices, "--quote-currency", "EUR", "--country", "de")[0] == 0
    assert held(root, "securities").row(0)[:4] == ("000123", "000123", "DE", "EUR")


def test_london_is_in_pence_even_where_the_home_says_pounds(cli, root, tmp_path):
    write(root, {"inputs/securities.csv": "security_id,name,country,currency\nOLD.L,Old,GB,GBP"})
    _, out, err = cli("import", root, *(download(tmp_path, "yahoo", name=name) for name in ("NEW.L", "OLD.L")))
    assert "NEW.L: taken from the ticker to be quoted in GBp" in err and "OLD.L: GBP in the home" in err
    assert set(held(root, "prices").select("security_id", "currency").rows()) == {("NEW.L", None), ("OLD.L", "GBp")}
    assert "Still missing: an index" in out


def test_a_stoxx_composition_is_a_whole_index(cli, root, tmp_path):
    path = file(tmp_path, "closecomposition_mini_20250602.csv", COMPOSITION)
    assert "Still missing: a definition of MINI" in cli("import", root, path)[1]
    assert cli("import", root, path, "--index", "MINI")[0] == 0
    assert calculated(root).index_levels["market_cap"][0] == 130e9
    other = file(tmp_path, "other.csv", COMPOSITION.replace("456789", "999"))
    assert "conflict(s) in compositions" in cli("import", root, other)[2]
    assert held(root, "compositions")["security_id"].to_list() == ["000123", "456789"]


def test_a_conflict_is_reported_and_the_home_wins(cli, home, tmp_path):
    before = snapshot(home)
    text = "date,id,close\n2025-06-03,A,102\n2025-06-04,A,99\n2025-06-05,A,111\n2025-06-06,A,103"
    code, _, err = cli("import", home, file(tmp_path, "more.csv", text))
    assert code == 0 and "2025-06-05 A has close 111.0, and the home 101.0" in err
    assert held(home, "prices").filter(security_id="A")["close"].to_list() == [100, 102, 99, 101, 103]
    assert before.items() <= snapshot(home).items()


def test_one_bad_file_stops_all(cli, home, tmp_path):
    before = snapshot(home)
    code, _, err = cli("import", home, download(tmp_path, "history"), real("downloads/stooq_mangled_by_excel.csv"))
    assert (code, snapshot(home)) == (1, before) and ", row " in err


def test_a_failed_write_leaves_nothing(cli, root, tmp_path, monkeypatch):
    assert cli("init", root)[0] == 0
    before, rename = snapshot(root), Path.rename

    def fail_on_dividends(source, target):
        if target.parent.name == "dividends":
            raise OSError("No space left on device")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", fail_on_dividends)
    assert cli("import", root, download(tmp_path, "history"))[0] == 1
    assert snapshot(root) == before


def test_the_homes_formats_cannot_distort_an_import(cli, root, tmp_path):
    write(root, {"inputs/formats.toml": '["*.csv"]\nrates = "percent"'})
    path = file(tmp_path, "risk_free_rates.csv", "date,currency,rate\n2025-06-02,EUR,2%")
    assert cli("import", root, path)[0] == 0
    assert held(root, "risk_free_rates")["rate"].to_list() == [0.02]


def test_text_like_a_formula_stays_text(cli, root, tmp_path):
    path = file(tmp_path, "list.csv", "security_id,name,country,currency\n../NA,=1+1,DE,EUR")
    assert cli("import", root, path)[0] == 0
    assert held(root, "securities").row(0)[:2] == ("../NA", "=1+1")
    assert not list(root.rglob("*.csv"))


def test_an_untouched_sample_makes_way(cli, root, tmp_path):
    cli("init", root)
    assert "Moved the invented sample" in cli("import", root, download(tmp_path, "history"))[1]
    assert held(root, "securities")["security_id"].to_list() == ["ACME"]
    assert held(root, "fx_rates").is_empty() and (root / "sample/indices/example.toml").exists()


def test_an_edited_sample_stays(cli, root, tmp_path):
    cli("init", root)
    pl.read_csv(root / "inputs/prices.csv").head(8).write_csv(root / "inputs/prices.csv")
    before = snapshot(root)
    assert "as `stoxx init` invented them" in cli("import", root, download(tmp_path, "history"))[2]
    assert before.items() <= snapshot(root).items()


def test_what_a_folder_holds_besides_data_files_is_named(tmp_path):
    write(tmp_path, {"A.csv": "date,close\n2024-01-02,1", "older/B.csv": "date,close\n2024-01-02,1", "C.json": "{}"})
    notes = Notes()
    assert len(read_downloads([tmp_path], ReadOptions(), notes)) == 1
    (line,) = notes.lines()
    assert all(part in line for part in ("older", "C.json", "not read"))
