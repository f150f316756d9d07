"""Ordinary files are read as they are, and doubtful ones are refused with the setting that settles them."""

import gzip
import io
import zipfile
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import polars as pl
import pytest
import xlsxwriter

from stoxx_assets import InputError
from stoxx_assets.readers import limits
from stoxx_assets.readers.formats import FileFormat
from stoxx_assets.readers.home_files import read_frame
from stoxx_assets.readers.report import Report
from stoxx_assets.readers.single import read_file
from stoxx_assets.tables.inputs import INPUT_TABLES, PRICES
from stoxx_assets.tables.table import Column, InputTable, Kind, integer

TICKS = InputTable("ticks", "", (Column("time", Kind.TIME, ""), integer("count", "").optional()), key=("time",))
JAN_2, JAN_15 = date(2024, 1, 2), date(2024, 1, 15)


@pytest.fixture
def read(tmp_path):
    def read(content, table="prices", name="ABC.csv", **settings):
        (path := tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        read.notes = []
        return read_file(INPUT_TABLES.get(table, table), path, read.notes.append, file_format=FileFormat(**settings))

    return read


def closes(*cells):
    return "\n".join(["date;close", *(f"2024-01-{day:02};{cell}" for day, cell in enumerate(cells, 1))])


def dates(*cells):
    return "\n".join(["date;close", *(f"{cell};1" for cell in cells)])


def workbook(**sheets):
    with xlsxwriter.Workbook(content := io.BytesIO(), {"default_date_format": "dd/mm/yy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for (row, column), cell in rows.items() if isinstance(rows, dict) else ():
                sheet.write(row, column, cell)
            for row, cells in enumerate(rows) if isinstance(rows, list) else ():
                sheet.write_row(row, 0, cells)
    return content.getvalue()


def zipped(**members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(f"{name}.csv", text)
    return content.getvalue()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234", "5,5"], [1.234, 5.5]),
        (["1,234", "5.5"], [1234, 5.5]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["0,123"], [0.123]),
        (["1'234.5", "12,34,567.5", "1e3"], [1234.5, 1234567.5, 1000]),
        (["1\u202f234,5 €", "EUR 2,5"], [1234.5, 2.5]),
        (["$1.2M", "3K", "4.1 bn"], [1_200_000, 3000, 4_100_000_000]),
        (["null", "N/A", "#N/A", ".", "", "NaN", "7"], [7]),
    ],
)
def test_numbers(read, cells, expected):
    assert read(closes(*cells))["close"].to_list() == expected


@pytest.mark.parametrize(
    "cells",
    [
        ("02/01/2024", "15/01/2024"),
        ("1/2/24", "1/15/24"),
        ("2.1.2024", "15.1.2024"),
        ("20240102", "2024/01/15"),
        ("Jan 2, 2024", "Monday, 15th January 2024"),
        ("02-ene-24", "15. Jänner 2024"),
        ("2024年1月2日", "2024年01月15日"),
        ("45293", "45306.75"),
        ("2024-01-02T00:00:00+09:00", "2024-01-15 23:30:00-0500"),
        ("1/2/2024 4:00 PM", "1/15/2024 4:00 PM"),
        ("1704153600", "1705276800"),
    ],
)
def test_dates(read, cells):
    assert read(dates(*cells))["date"].to_list() == [JAN_2, JAN_15]


@pytest.mark.parametrize(
    ("content", "table", "setting", "column", "expected"),
    [
        (dates("01/02/2024"), "prices", {"date_order": "month-first"}, "date", JAN_2),
        (dates("24/01/15", "24/01/16"), "prices", {"date_order": "year-first"}, "date", JAN_15),
        (dates("2024-01-01T23:00:00Z"), "prices", {"timezone": "Europe/Berlin"}, "date", JAN_2),
        (closes("1,234"), "prices", {"decimal": "."}, "close", 1234),
        (closes("1.234", "567"), "prices", {"decimal": ","}, "close", 1234),
        ('date,close\n2024-01-02,"1,234"', "prices", {"decimal": ","}, "close", 1.234),
        ("country,rate (%)\nDE,0.25", "withholding_taxes", {"rates": "fraction"}, "rate", 0.25),
        ("country,rate\nDE,26.375", "withholding_taxes", {"rates": "percent"}, "rate", 0.26375),
        ("date,id,close\n2024-01-02,Банк,1".encode("cp1251"), "prices", {"encoding": "cp1251"}, "security_id", "Банк"),
        ("date,open,fix\n2024-01-02,1,2", "prices", {"columns": {"close": "Fix"}}, "close", 2),
        ("date,rate\n2024-01-02,0.01", "risk_free_rates", {"id": "USD"}, "currency", "USD"),
        ("date,shares\n2024-01-02,5", "shares", {"values": {"free_float": "1"}}, "free_float", 1),
    ],
)
def test_a_doubt_names_the_setting_that_settles_it(read, content, table, setting, column, expected):
    with pytest.raises(InputError, match=f"set {next(iter(setting))}"):
        read(content, table)
    assert read(content, table, **setting)[column][0] == expected


def test_another_column_can_settle_a_doubt(read):
    assert read("date;close;volume\n2024-01-02;5,5;1.234")["volume"][0] == 1234
    assert read("ex date,amount,announced\n01/02/2024,1,12/15/2023", "dividends")["ex_date"][0] == JAN_2


@pytest.mark.parametrize(
    ("content", "row", "cause"),
    [
        (closes("1.5", "2.5", "3,5"), 4, "decimal point"),
        (closes("1,23,4"), 2, "must be a number"),
        (closes("5%"), 2, "must be a number"),
        (closes("(5)"), 2, "must be above zero"),
        (closes("12:30"), 2, "must be a number"),
        (closes("#DIV/0!"), 2, "must be a number"),
        (dates("13/01/2024", "14/01/2024", "01/15/2024"), 4, "day-first"),
        (dates("13/01/2024", "14/01/2024", "2024-02-01"), 4, "written like"),
        (dates("2024-01-02", "2024-01-0x"), 3, "must be a date"),
        (dates("2024-01-02", "Jan 32 2024"), 3, "must be a date"),
        ("Title\n\ndate,close,\n2024-01-02,1,5", 4, "has 3 fields"),
        ("date,close\n" + "2024-01-02,1\n" * 99 + "2024-01-03,1,,,5", 101, "has 5 fields"),
        ("date,close\n2024-01-02;5\n2024-01-03,5", 2, "must be a date"),
        ('date,close,note\n2024-01-02,1,"two\nlines"\n2024-01-03,x,', 4, "must be a number"),
        ('date,close,note\n2024-01-02,1,"open\n2024-01-03,2,', 2, "quote"),
        ('date,close,note\n2024-01-02,1,"\n2024-01-03,2,"\n', 2, "stray quote"),
        ('date,id,close\n2024-01-02,A",1\n', 2, "stray quote"),
        ("date,id,close\n2024-01-02,#REF!,1\n", 2, "formula's error"),
        ("date,close,volume\n2024-01-02,101,5\n2024-01-03,102,5\n2024-01-04,10", 4, "cut short"),
        ("date,close,Close\n2024-01-02,1,2", 1, "twice"),
        ("date,securty_id,close\n2024-01-02,A,2", 1, "did you mean security_id"),
        ("Date,Open,High,Klose\n2024-01-02,1,2,3", 1, "close is missing"),
        ("Date,Close %\n2024-01-02,1", 1, "close is missing"),
        ("id,date,close\nA,2024-01-02,1\nB C,2024-01-0x,1x", 3, "must be a date"),
        ("Date,Klose\n2024-01-02,1", 1, "close is missing"),
        ("2024-01-02,1\n2024-01-03,2", 1, "no header"),
        ("date,A,B\n2024-01-02,1,2\n2024-01-03,1,x", 3, "B: close is 'x'"),
        ("date,ticker,close\n2024-01-02,Zoë Ré,1\n".encode() + b"2024-01-02,\xe9,1", 3, "set encoding"),
        ("", None, "is empty"),
        ("<!DOCTYPE html><p>Too many requests", None, "web page"),
        (zipped(a="", b=""), None, "holds 2 files"),
        (gzip.compress(b"date,close\n2024-01-02,1")[:-9], None, "cannot be read"),
    ],
    # Archives hold the time at which they were made, and every worker must collect the same names.
    ids=lambda value: "bytes" if isinstance(value, bytes) else str(value)[-20:],
)
def test_refusals_name_the_files_own_row(read, content, row, cause):
    with pytest.raises(InputError) as error:
        read(content)
    assert any(found.row == row and cause in found.cause for found in error.value.problems), error.value


def test_what_is_left_out_is_noted(read):
    text = "Ticker: XYZ\n\nDate,Last,Remark\n2024-01-02,1,a\n,,\n# half\nDate,Last,Remark\n2024-01-15,.\nTotal,1\n"
    assert read(text).select("security_id", "close", "source_row").rows() == [("XYZ", 1, 4)]
    assert all(part in " ".join(read.notes) for part in ("footer of 1 row", "skipped 1 row", "columns Remark"))


def test_tickers_that_are_words_stay_tickers(read):
    wide = read(",LOW,NA,000123\n2024-01-02,1,2,3")
    assert wide["security_id"].to_list() == ["000123", "LOW", "NA"]
    assert read("id,name,country,ccy\nTOTAL,Total SE,France,eur", "securities").row(0)[:4:3] == ("TOTAL", "EUR")


def test_a_written_currency_is_kept(read):
    assert read("date,amount\n2024-01-02,1.5 USD", "dividends")["currency"][0] == "USD"
    assert read("date,Close (GBp)\n2024-01-02,150")["currency"][0] == "GBp"


def test_rates_must_be_for_one_euro(read):
    assert read("date,EUR/USD\n2024-01-02,1.1", "fx_rates")["currency"][0] == "USD"
    for text in ("date,USD/EUR\n2024-01-02,0.9", "date,base,currency,rate\n2024-01-02,USD,JPY,150"):
        with pytest.raises(InputError):
            read(text, "fx_rates")


RUSSIAN = (
    "Публичное акционерное общество Северная нефтяная компания и Объединенный банк развития промышленности региона"
)


@pytest.mark.parametrize(("name", "encoding"), [("Société Générale", "cp1252"), (f"{RUSSIAN} {RUSSIAN}", "cp1251")])
def test_a_code_page_is_found_and_named(read, name, encoding):
    content = f"id,name,country,currency\nA,{name},FR,EUR".encode(encoding)
    assert read(content, "securities")["name"][0] == name
    assert encoding in read.notes[0]


def test_a_workbook_keeps_every_digit_and_its_errors(read):
    rows = [["Prices"], [], ["", "Date", "Close"], ["", JAN_2, 0.1234567890123], ["", 45306, "1,5"]]
    found = read(workbook(Notes=[["Read me"]], Data=rows), name="A.xlsx")
    assert found.select("date", "close", "source_row").rows() == [(JAN_2, 0.1234567890123, 4), (JAN_15, 1.5, 5)]
    with pytest.raises(InputError, match="set sheet"):
        read(workbook(One=rows, Two=rows), name="A.xlsx")
    assert read(workbook(One=rows, Two=rows[:4]), name="A.xlsx", sheet="two").height == 1


def test_times_are_stored_in_utc(read):
    noon = datetime(2024, 7, 15, 12, tzinfo=UTC)
    for cell in ("2024-07-15T14:00:00+02:00", "2024-07-15 12:00:00Z", "7/15/2024 8:00 AM -0400", "1721044800000"):
        assert read(f'time,count\n{cell},"1,000,000"', TICKS).row(0)[:2] == (noon.replace(tzinfo=None), 10**6)
    assert read("time\n15.07.2024 14:00", TICKS, timezone="Europe/Berlin")["time"][0].hour == 12
    assert (
        read_frame(TICKS, pl.DataFrame({"time": [noon.astimezone(ZoneInfo("Asia/Tokyo"))]}), Report())[0, 0].hour == 12
    )
    for row in ("2024-07-15,1", "2024-07-15 12:00,1.5"):
        with pytest.raises(InputError):
            read(f"time,count\n{row}", TICKS)


def test_typed_frames_keep_their_values():
    frame = pl.DataFrame(
        {
            "Date": [datetime(2024, 1, 2, tzinfo=ZoneInfo("Asia/Tokyo"))] * 3,
            "security_id": [7203.0, 6758.0, 1.0],
            "close": pl.Series([0.1, float("nan"), float("inf")], dtype=pl.Float32),
        }
    )
    rows = read_frame(PRICES, frame, report := Report())
    assert rows.select("date", "security_id", "close").rows() == [(JAN_2, "7203", 0.1)]
    assert [problem.row for problem in report.problems] == [3]


@pytest.mark.parametrize(
    "content",
    [
        lambda: gzip.compress(b"0" * (limits.SMALL_UNPACKED_BYTES + 1), 1),
        lambda: zipped(a="0" * (limits.SMALL_UNPACKED_BYTES + 1)),
        lambda: "date" + ",A" * limits.COLUMNS,
        lambda: "date" + ",A" * 40_000 + "\n1" * 40_000,
        lambda: "date,close\n2024-01-02," + "1" * 40_000,
        lambda: 'date,close\n2024-01-02,"' + "1\n" * 100_000,
        lambda: workbook(Far={(0, 0): "date", (1_000_000, 16_000): 1}),
    ],
)
def test_limits(read, content):
    with pytest.raises(InputError, match="limit"):
        read(content())


def test_a_file_beyond_the_size_limit_is_not_opened(read, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10)
    with pytest.raises(InputError, match="limit of 10 bytes"):
        read(closes("1"))


def with_error(rows, error):
    """A workbook whose last cell is a failed formula."""
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate(rows):
            sheet.write_row(row + 1, 1, cells)
        sheet.write_formula(len(rows), len(rows[0]), "=NA()", None, error)
    return content.getvalue()


@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!"])
@pytest.mark.parametrize(
    ("table", "text"),
    [
        ("compositions", "index_id,date,id,cap_factor\nI,2024-01-02,A,"),
        ("dividends", "date,id,amount,tax_rate\n2024-01-02,A,1,"),
        ("dividends", "date,id,amount,type\n2024-01-02,A,1,"),
        ("corporate_actions", "date,id,type,held,received,price\n2024-01-02,A,rights,2,1,"),
        ("corporate_actions", "date,id,type,held,received,other_security_id\n2024-01-02,A,rights,2,1,"),
    ],
)
def test_a_failed_formula_does_not_become_a_default(read, table, text, error):
    for content, row in ((text + error, 2), (with_error([line.split(",") for line in text.split()], error), 3)):
        with pytest.raises(InputError, match=f"row {row}: A: .* is '{error}'"):
            read(content, table)
    assert read(text + "N/A", table).height == 1
    assert "'N/A', which is read as empty" in read.notes[0]


def test_a_failed_lookup_of_a_close_is_no_observation(read):
    assert read(with_error([["date", "close"], ["2024-01-02", 1], ["2024-01-03"]], "#N/A")).height == 1
    assert "skipped 1 row" in read.notes[0]


@pytest.mark.parametrize("more", [[["date", "close"], ["2024-01-03", 2]], [["2024-01-03", 2]]])
@pytest.mark.parametrize("first", ["Prices", "Data"])
def test_a_sheet_that_is_not_read_is_named(read, first, more):
    content = workbook(**{first: [["date", "close"], ["2024-01-02", 1]]}, More=more, Dividends=[])
    if first == "Data" and len(more) == 2:
        with pytest.raises(InputError, match="set sheet"):
            read(content)
    else:
        read(content)
        assert read.notes[0].endswith(f"the sheet {first} is read, and not More")


@pytest.mark.parametrize(
    ("text", "is_doubted"),
    [
        (closes("101.25", "102.25", "10"), True),
        ("date,A,B\n2024-01-02,1", True),
        (closes("101.25", "102.25", "10") + "\n", False),
        (closes("101.25", "102.25", "103.25"), False),
        (closes("101.25", "102.25") + "\nSource: us", False),
        ("date,close,volume\n2024-01-02,1,5\n2024-01-03,1\n2024-01-04,1", False),
    ],
)
def test_a_file_that_may_be_cut_short_gets_a_warning(read, text, is_doubted):
    read(text)
    assert any("cut short" in note for note in read.notes) == is_doubted


TAKEOVER = "known_date,security_id,status,payment,{}\n2024-01-02,A,pending,cash,{}"


@pytest.mark.parametrize(
    ("table", "text", "expected"),
    [
        ("takeovers", TAKEOVER.format("cash_term", "45 USD"), ["USD"]),
        ("takeovers", TAKEOVER.format("Cash term (USD)", "45"), ["USD"]),
        ("takeovers", TAKEOVER.format("cash_term,currency", "45 USD,EUR"), ["USD"]),
        ("prices", "date,Close (USD),currency\n2024-01-02,1,EUR\n2024-01-03,1,", ["EUR", "USD"]),
        ("prices", "date,Close (USD)\n2024-01-02,1 EUR\n2024-01-03,1", ["EUR", "USD"]),
        ("fundamentals", "date,EPS (USD),sales\n2024-01-02,1,2\n2024-01-03,,2", ["USD", None]),
        ("fundamentals", "date,EPS (USD),DPS (GBp)\n2024-01-02,1,\n2024-01-03,,2", ["USD", "GBp"]),
        ("prices", "date,open,close,currency\n2024-01-02,1 GBX,2 GBp,GBX\n2024-01-03,1,2,EUR", ["GBp", "EUR"]),
    ],
)
def test_a_code_at_any_sum_of_money_is_the_rows_currency(read, table, text, expected):
    assert read(text, table, id="A")["currency"].to_list() == expected


def test_a_currency_that_is_set_overrides_that_of_a_title(read):
    assert read("date,Close (GBP)\n2024-01-02,150", values={"currency": "GBp"})["currency"][0] == "GBp"


@pytest.mark.parametrize(
    ("table", "text"),
    [
        ("fundamentals", "date,EPS (USD),sales\n2024-01-02,1,2 EUR"),
        ("dividends", "date,amount,corrected_date,corrected_amount\n2024-01-02,1 USD,2024-01-05,2 EUR"),
    ],
)
def test_a_row_in_two_currencies_is_refused(read, table, text):
    with pytest.raises(InputError) as error:
        read(text, table, id="A")
    [problem] = error.value.problems
    assert problem.row == 2
    assert all(word in problem.cause for word in ("one currency", "USD", "EUR"))


@pytest.mark.parametrize(
    ("table", "text", "row"),
    [
        ("corporate_actions", "date,type,price\n2024-01-02,deletion,1\n2024-01-03,deletion,1.5 USD", 3),
        ("corporate_actions", "date,type,treatment,Amount (USD)\n2024-01-02,capital_return,special,1.5", 1),
        ("trading_events", "known_date,type,otc_price\n2024-01-02,bankruptcy,USD 1.5", 2),
    ],
)
def test_a_code_gets_a_warning_where_the_table_has_no_currency(read, table, text, row):
    read(text, table, id="A")
    [note] = read.notes
    assert all(words in note for words in ("ABC.csv", f"row {row}", "USD", "quote currency"))


@pytest.mark.parametrize(
    ("table", "first", "second"),
    [
        ("prices", "date,security_id,close\n2024-01-02,A,1", "date,security_id,close,volume\n2024-01-03,A,2,5"),
        ("prices", "Datum,Kurs\n02.01.2024,1", "date,close,volume\n2024-01-03,2,5"),
        ("prices", "date,AA\n2024-01-02,1", "date,BB,CC\n2024-01-03,2,5"),
        (
            "securities",
            "security_id,name,country,currency\nA,Alpha,DE,EUR",
            "security_id,name,country,currency,exchange\nB,Beta,FR,EUR,XPAR",
        ),
    ],
)
def test_rows_under_an_earlier_narrower_header_are_refused(read, table, first, second):
    text = f"Export\n{first}\n{second}\n"
    for content in (text, workbook(Sheet1=[line.split(",") for line in text.splitlines()])):
        with pytest.raises(InputError, match="differs from that in row 2") as error:
            read(content, table)
        assert [problem.row for problem in error.value.problems] == [4]


@pytest.mark.parametrize(
    "preamble",
    [
        "Name,Index\nDate,2024-01-02\nShares Outstanding,1000",
        "Ticker,Currency\nABC,EUR",
        "Ticker,Currency,As of\nABC,EUR,2024-01-02",
        "date,close",
    ],
)
def test_a_preamble_is_no_earlier_table(read, preamble):
    assert read(f"{preamble}\ndate,ticker,close,currency\n2024-01-02,ABC,1,EUR\n").height == 1
