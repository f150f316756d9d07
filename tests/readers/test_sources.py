"""Vendors' files: made-up samples of each kind, and the real ones where they are at hand."""

import csv
from datetime import date

import pytest

from stoxx_assets import InputError
from stoxx_assets.readers.single import open_file, read_file
from stoxx_assets.tables.inputs import INPUT_TABLES
from stoxx_assets.tables.table import SECURITY_ID, InputTable, integer, text
from tests.homes import real

DAY, NEXT = date(2024, 1, 2), date(2024, 1, 3)
COMPOSITION = "Index_Symbol;Index_Close;ISIN;Instrument_Name;Currency;Shares;Free_Float;Capfactor;Weightfactor"
MEMBER = "IDX;1000.5;DE0000000001;ALPHA;EUR;5000;0.75;1;0"
SAMPLES = {
    "AB.L.csv": "Date,Open,High,Low,Close,Adj Close,Volume\n2024-01-02,1,3,1,2,1.9,50\n2024-01-03" + ",null" * 6,
    "AB_dividends.csv": "Date,Dividends\n2024-01-02,0.5",
    "AB splits (1).csv": "Date,Stock Splits\n2024-01-02,3:2",
    "AB_history.csv": "Date,Open,High,Low,Close,Volume,Dividends,Stock Splits\n"
    "2024-01-02 00:00:00+09:00,1,3,1,2,50,0.5,0.0\n2024-01-03 00:00:00+09:00,,,,,,0.0,4.0",
    "by_field.csv": "Price,Close,Close,Open,Open,Dividends\nTicker,A,B,A,B,B\nDate,,,,,\n2024-01-02,2,4,1,3,0.5",
    "by_ticker.csv": "Ticker,A,A,B,B\nPrice,Close,Adj Close,Close,Adj Close\nDate,,,,\n2024-01-02,2,1,4,3",
    "older.csv": ",Close,Close,Adj Close,Adj Close\n,A,B,A,B\nDate,,,,\n2024-01-02,2,4,1,3",
    "ab_us_d.csv": "Date,Open,High,Low,Close,Volume\n2024-01-02,1,3,1,2,50",
    "wig_d.csv": "Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie\n2024-01-02,1,3,1,2",
    "ab.us.txt": "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>\nAB.US,D,20240102,000000,1,3,1,2,50",
    "AB.csv": "Date,Close/Last,Volume,Open,High,Low\n01/02/2024,$2.00,50,$1.00,$3.00,$1.00",
    "AB Historical Data.csv": '"Date","Price","Open","High","Low","Vol.","Change %"\n'
    '"Jan 02, 2024","2,000.5","1,000.0","3,000.0","900.0","1.5M","0.1%"',
    "AB - Historische Daten.csv": '"Datum","Zuletzt","Eröffn.","Hoch","Tief","Vol.","+/- %"\n'
    '"02.01.2024","2.000","1.000","3.000","900","1,5K","0,1%"',
    "CN.csv": '"日期","收盘","开盘","高","低","交易量","涨跌幅"\n"2024-1-2","2.0","1.0","3.0","1.0","","0.1%"',
    "ecb.csv": "Date, USD, JPY, CYP, \n2 January 2024, 1.125, 150.5, N/A, ",
    "portal.csv": '"DATE","TIME PERIOD","Dollar (EXR.D.USD.EUR.SP00.A)"\n"2024-01-02","02 Jan 2024","1.5"',
    "sdmx.csv": "KEY,FREQ,TIME_PERIOD,OBS_VALUE\nEST.B.EU0000000000.WT,B,2024-01-02,3.5",
    "DGS3MO.csv": "DATE,DGS3MO\n2024-01-01,.\n2024-01-02,0.05",
    "DEXUSEU.csv": "observation_date,DEXUSEU\n2024-01-02,1.5",
    "SP500.csv": "observation_date,SP500\n2024-01-02,1000.5",
    "h_idx.txt": "Date;Symbol;Indexvalue;\n02.01.2024;IDX;100.125;\n03.01.2024;IDX;;",
    "several.txt": "Price Indices\nDate ;Broad;Broad\n ;North;South\n ; IDXN; IDXS\n02.01.2024;1.5 ; 2.5;",
    "site.csv": "Nom,An index\nSymbole,IDX\nSource,https://stoxx.com/index/idx\nDate,Close\n2024-01-02,1.5",
    "export.csv": "date,index_id,variant,currency,level\n2024-01-02,IDX,net,EUR,1.5",
    "closecomposition.csv": f"Date;Internal_Number;{COMPOSITION};Close_unadjusted_local\n2024-01-02;01;{MEMBER};2.5",
    "opencomposition.csv": f"Next_Trading_Day;Internal_Key;{COMPOSITION};Close_adjusted_local\n20240103;01;{MEMBER};2",
    "FUND_holdings.csv": 'A fund\nFund Holdings as of,"Jan 02, 2024"\nInception Date,"May 15, 2000"\n\xa0\n'
    "Ticker,Name,Sector,Asset Class,Quantity,Price,Location,Exchange,Currency,Market Currency\n"
    '"AB C","ALPHA","Energy","Equity","1,000.00","2.50","Denmark","Omx Nordic Exchange Copenhagen A/S","USD","DKK"\n'
    '"DKK","DKK CASH","Cash","Cash","5.00","14.00","Denmark","-","USD","DKK"\n\xa0\n"The content is ours, and so on."',
}
SPLITS, BOTH = "splits", "splits and dividends"
EXPECTED = [
    ("AB.L.csv", "Yahoo", SPLITS, "prices", [(DAY, "AB.L", 2, 1, 50)]),
    ("AB_dividends.csv", "Yahoo", SPLITS, "dividends", [(DAY, "AB", 0.5)]),
    ("AB splits (1).csv", "Yahoo", SPLITS, "corporate_actions", [(DAY, "AB", "split", 2, 3)]),
    ("AB_history.csv", "yfinance", BOTH, "prices", [(DAY, "AB", 2)]),
    ("AB_history.csv", "yfinance", BOTH, "dividends", [(DAY, "AB", 0.5)]),
    ("AB_history.csv", "yfinance", BOTH, "corporate_actions", [(NEXT, "AB", "split", 1, 4)]),
    ("by_field.csv", "yfinance", BOTH, "prices", [(DAY, "A", 2, 1), (DAY, "B", 4, 3)]),
    ("by_field.csv", "yfinance", BOTH, "dividends", [(DAY, "B", 0.5)]),
    ("by_ticker.csv", "yfinance", SPLITS, "prices", [(DAY, "A", 2), (DAY, "B", 4)]),
    ("older.csv", "yfinance", SPLITS, "prices", [(DAY, "A", 2), (DAY, "B", 4)]),
    ("ab_us_d.csv", "Stooq", BOTH, "prices", [(DAY, "AB.US", 2, 1, 50)]),
    ("wig_d.csv", "Stooq", BOTH, "reference_levels", [(DAY, "WIG", 2)]),
    ("ab.us.txt", "Stooq", BOTH, "prices", [(DAY, "AB.US", 2, 1, 50)]),
    ("AB.csv", "Nasdaq", SPLITS, "prices", [(DAY, "AB", 2, 1, 50)]),
    ("AB Historical Data.csv", "Investing.com", SPLITS, "prices", [(DAY, "AB", 2000.5, 1000, 1_500_000)]),
    ("AB - Historische Daten.csv", "Investing.com", SPLITS, "prices", [(DAY, "AB", 2000, 1000, 1500)]),
    ("CN.csv", "Investing.com", SPLITS, "prices", [(DAY, "CN", 2, 1)]),
    ("ecb.csv", "ECB", "", "fx_rates", [(DAY, "JPY", 150.5), (DAY, "USD", 1.125)]),
    ("portal.csv", "ECB", "", "fx_rates", [(DAY, "USD", 1.5)]),
    ("sdmx.csv", "ECB", "", "risk_free_rates", [(DAY, "EUR", 0.035)]),
    ("DGS3MO.csv", "FRED", "", "risk_free_rates", [(DAY, "USD", 0.0005)]),
    ("DEXUSEU.csv", "FRED", "", "fx_rates", [(DAY, "USD", 1.5)]),
    ("SP500.csv", "FRED", "", "reference_levels", [(DAY, "SP500", 1000.5)]),
    ("h_idx.txt", "STOXX history", "", "reference_levels", [(DAY, "IDX", 100.125)]),
    ("several.txt", "STOXX history", "", "reference_levels", [(DAY, "IDXN", 1.5), (DAY, "IDXS", 2.5)]),
    ("site.csv", "STOXX history", "", "reference_levels", [(DAY, "IDX", 1.5)]),
    ("export.csv", "levels by variant", "", "reference_levels", [(DAY, "IDX net EUR", 1.5)]),
    ("closecomposition.csv", "STOXX composition", "", "compositions", [("IDX", DAY, "01", None, 1)]),
    ("closecomposition.csv", "STOXX composition", "", "securities", [("01", "ALPHA", "DE", "EUR", "DE0000000001")]),
    ("closecomposition.csv", "STOXX composition", "", "prices", [(DAY, "01", 2.5, None, None, "EUR")]),
    ("closecomposition.csv", "STOXX composition", "", "reference_levels", [(DAY, "IDX", 1000.5)]),
    ("opencomposition.csv", "STOXX composition", "", "shares", [(NEXT, "01", 5000, 0.75)]),
    ("FUND_holdings.csv", "iShares holdings", "", "compositions", [("FUND", DAY, "AB-C.CO", 1000)]),
    ("FUND_holdings.csv", "iShares holdings", "", "securities", [("AB-C.CO", "ALPHA", "DK", "DKK", None, "XCSE")]),
    ("FUND_holdings.csv", "iShares holdings", "", "shares", [(DAY, "AB-C.CO", 1000, 1)]),
    ("FUND_holdings.csv", "iShares holdings", "", "prices", [(DAY, "AB-C.CO", 2.5, None, None, "USD")]),
]


def rows_of(path, table):
    return read_file(INPUT_TABLES[table], path, lambda _: None)


@pytest.mark.parametrize(("name", "vendor", "adjustments", "table", "expected"), EXPECTED, ids=lambda v: str(v)[:20])
def test_each_kind_is_told_by_its_content(tmp_path, name, vendor, adjustments, table, expected):
    (path := tmp_path / name).write_text(SAMPLES[name], encoding="utf-8")
    source = open_file(path).source
    assert (source.name, source.adjustments, table in source.tables) == (vendor, adjustments, True)
    assert [row[: len(expected[0])] for row in rows_of(path, table).rows()] == expected


@pytest.mark.parametrize(
    ("content", "table", "cause"),
    [
        ("DATE,DEXJPUS\n2024-01-02,150", "fx_rates", "only DEXUSEU"),
        (SAMPLES["opencomposition.csv"], "prices", "close is missing"),
        (SAMPLES["FUND_holdings.csv"].replace(",Currency", ",Other"), "prices", "currency is missing"),
        (SAMPLES["AB.csv"], "prices", "set id"),
    ],
)
def test_what_a_file_does_not_say_is_not_guessed(tmp_path, content, table, cause):
    (path := tmp_path / "HistoricalData_1700000000.csv").write_text(content, encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        rows_of(path, table)


def lines_of(path, separator=","):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return [None, *([cell.strip() for cell in line] for line in csv.reader(file, delimiter=separator))]


def continental(cell):
    return float(cell.replace(".", "").replace(",", "."))


def iso(cell):
    return date.fromisoformat(cell[:10])


def dotted(cell):
    return date(*map(int, reversed(cell.split("."))))


def american(cell):
    month, day, year = map(int, cell.split("/"))
    return date(year, month, day)


# Each row is checked against the line it came from. The value's place is a number, or the line that names it.
REAL_FILES = [
    ("downloads/estr_fred.csv", "risk_free_rates", 1528, "EUR", iso, 1, lambda cell: float(cell) / 100),
    ("downloads/eurofxref-hist.csv", "fx_rates", None, "USD", iso, {"line": 1}, float),
    ("downloads/eurofxref.csv", "fx_rates", 29, "USD", lambda _: date(2026, 11, 23), {"line": 1}, float),
    ("downloads/investing_es_eurostoxx50.csv", "prices", 3687, "eurostoxx50", dotted, 1, continental),
    ("downloads/nasdaq_com_AAPL.csv", "prices", 2515, "AAPL", american, 1, lambda cell: float(cell[1:])),
    ("downloads/stooq_aapl_us_d.csv", "prices", 10550, "AAPL.US", iso, 4, float),
    ("downloads/yahoo_download_DJI.csv", "prices", 2518, "DJI", iso, 4, float),
    ("downloads/yahoo_long_london_GBp_2025.csv", "prices", 2529, "AZN.L", iso, 5, float),
    ("downloads/yfinance_history_WMT.csv", "prices", 2515, "WMT", iso, 4, float),
    ("downloads/yfinance_history_WMT.csv", "dividends", 40, "WMT", iso, 6, float),
    ("downloads/yfinance_multi_ticker.csv", "prices", 2151, "TSLA", iso, {"line": 2}, float),
    ("histories/hbrbcpe.txt", "reference_levels", 59128, "SX5E", dotted, {"line": 4}, float),
    ("histories/sx5e.csv", "reference_levels", 10208, "SX5E", iso, 1, float),
    ("histories/sx5gt.csv", "reference_levels", 6568, "SX5GT", iso, 1, float),
    ("histories/sx5t.csv", "reference_levels", 5408, "SX5T", iso, 1, float),
]


@pytest.mark.parametrize("case", REAL_FILES, ids=lambda case: f"{case[0]} {case[1]}")
def test_real_files(case):
    name, table, count, identifier, day_of, place, value_of = case
    rows, lines = rows_of(real(name), table), lines_of(real(name), ";" if name.endswith(".txt") else ",")
    assert rows.height == (count or sum(cell not in ("", "N/A") for line in lines[2:] for cell in line[1:]))
    assert identifier in rows[:, 1]
    for day, symbol, value, *_, row in rows.iter_rows():
        cell = lines[row][place if isinstance(place, int) else lines[place["line"]].index(symbol)]
        assert day == day_of(lines[row][0])
        assert abs(value - value_of(cell)) < 1e-16


def test_a_real_split():
    [split] = rows_of(real("downloads/yfinance_history_WMT.csv"), "corporate_actions").rows()
    assert split[:5] == (date(2024, 2, 26), "WMT", "split", 1, 3)


def test_real_holdings():
    path = real("downloads/ishares_de_EXSA_holdings_2022-02-24.csv")
    lines, securities = lines_of(path), rows_of(path, "securities")
    assert securities.height == 600
    assert {"SAN.PA", "SAN.MC", "NOVO-B.CO", "BP.L"} <= set(securities["security_id"])
    assert securities["exchange"].null_count() == 0
    assert set(rows_of(path, "prices")["currency"]) == {"EUR"}
    for table, column, place in (
        ("prices", "close", 8),
        ("shares", "shares", 7),
        ("compositions", "weighting_factor", 7),
    ):
        rows = rows_of(path, table).select(INPUT_TABLES[table].date_column, column, "source_row").rows()
        assert len(rows) == 600
        assert all(found[:2] == (date(2022, 2, 24), continental(lines[found[2]][place])) for found in rows)


def test_the_file_that_a_spreadsheet_mangled_is_refused():
    path = real("downloads/stooq_mangled_by_excel.csv")
    with pytest.raises(InputError) as error:
        rows_of(path, "prices")
    lines, closes = lines_of(path, ";"), [found for found in error.value.problems if found.cause.startswith("close")]
    assert closes
    assert all(repr(lines[found.row][4]) in found.cause for found in closes)


def test_a_selection_list_is_read_through_a_table_of_ones_own():
    columns = (SECURITY_ID, integer("rank", "").optional(), text("membership", "").optional())
    table = InputTable("selection_list", "", columns, key=("security_id",), date_column=None)
    synonyms = {"rank": ["Rank (FINAL)"], "membership": ["Index Membership"]}
    file = open_file(real("selection_lists/slpublic_sxxp_20240201.csv"), table=table, synonyms=synonyms)
    rows = file.read(table, pytest.fail)
    assert (rows["membership"].count(), rows["rank"].min()) == (600, 1)
