"""Every input table comes back the same from every dialect, and damage ends in a result or a refusal."""

import csv
import gzip
import io
import zipfile
from contextlib import suppress
from datetime import date, datetime, timedelta
from decimal import Decimal
from random import Random

import polars as pl
import pytest
import xlsxwriter

from stoxx_assets import InputError
from stoxx_assets.readers.report import Report
from stoxx_assets.readers.single import open_file
from stoxx_assets.tables.inputs import INPUT_TABLES
from stoxx_assets.tables.table import Kind
from tests.readers.test_sources import SAMPLES

ROWS = 6
DATE_STYLES = (
    *("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%d %B %Y", "%b %d, %Y", "%d-%b-%y", "%Y/%m/%d"),
    *("%Y-%m-%d 00:00:00+09:00", "%Y-%m-%dT20:00:00-05:00", "serial"),
)
MARKS = ((".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\xa0"))
WORDS = {
    Kind.TEXT: ("000123", "NA", "BRK.B", "Société, Générale", 'The "A"; line', "7203"),
    Kind.CURRENCY: ("USD", "GBp", "JPY", "CHF", "SEK", "NOK"),
    Kind.COUNTRY: ("DE", "NA", "US", "FR", "NO", "IT"),
    Kind.FLAG: (True, False) * 3,
}


def value_of(column, row, random):
    if row and not column.required and column.default is None and column.name != "rate" and random.random() < 0.3:
        return None
    if column.choices:
        return random.choice(column.choices)
    # The first row leaves no doubt about the order of day and month, or about the decimal mark.
    day = date(2024, 1, 25) + timedelta(row * 9)
    number = random.randrange(1, 100) / 100 if is_fraction(column) else random.randrange(10**7) / 100 + 1
    others = {
        Kind.DATE: day,
        Kind.TIME: datetime.fromisoformat(f"{day}T09:30:15"),
        Kind.INTEGER: row + 1,
        Kind.NUMBER: round(number, 2) if row else 0.25,
    }
    return others[column.kind] if column.kind in others else WORDS[column.kind][row]


def is_fraction(column):
    return column.bounds is not None and column.bounds.highest <= 1


def speller(column, random, missing):
    """How one column writes its values."""
    style, (point, thousands) = random.choice(DATE_STYLES), random.choice(MARKS)
    form = random.choice(["{}", "{}%", "{} %"] if is_fraction(column) else ["{}", "${}", "{} €", "{}K"])
    scale = 100 if "%" in form else Decimal("0.001") if "K" in form else 1

    def spell(value):
        if value is None:
            # A failed lookup is refused where a default would take its place.
            is_refused = missing == "#N/A" and column.name not in ("open", "volume", "bid", "ask")
            return missing if column.kind in (Kind.NUMBER, Kind.DATE) and not is_refused else ""
        if column.kind is Kind.TIME:
            return f"{value + timedelta(hours=2):%Y-%m-%d %H:%M:%S}+02:00"
        if column.kind is Kind.DATE:
            return str((value - date(1899, 12, 30)).days) if style == "serial" else value.strftime(style)
        if column.kind is Kind.NUMBER:
            return form.format(f"{Decimal(str(value)) * scale:,f}".translate({44: thousands, 46: point}))
        return str(value)

    return spell


def as_text(table, header, rows, random):
    missing = random.choice(["", "null", "N/A", "#N/A", "."])
    spellers = [speller(table[name], random, missing) for name in rows.columns]
    lines = [header, *([spell(value) for spell, value in zip(spellers, row, strict=True)] for row in rows.rows())]
    if random.random() < 0.3:
        lines = [[*line, ""] for line in lines]
    if random.random() < 0.5:
        lines = [["Monthly export"], [], *lines[:3], [], *lines[3:], [], ["Source: our own records"]]
    quoting = random.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    end, separator = random.choice(["\n", "\r\n", "\r"]), random.choice(",;\t")
    csv.writer(text := io.StringIO(), delimiter=separator, lineterminator=end, quoting=quoting).writerows(lines)
    return text.getvalue().encode(random.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))


def as_workbook(table, header, rows, random):
    top, left = random.choice([(0, 0), (2, 1)])
    with xlsxwriter.Workbook(content := io.BytesIO(), {"default_date_format": "d/m/yy", "in_memory": True}) as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate([header, *rows.rows()]):
            sheet.write_row(top + row, left, cells)
    return content.getvalue()


def as_parquet(table, header, rows, random):
    rows.rename(dict(zip(rows.columns, header, strict=True))).write_parquet(content := io.BytesIO())
    return content.getvalue()


def packed(content, random):
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as members:
        members.writestr(zipfile.ZipInfo("data"), content)
    return random.choice([content, content, gzip.compress(content, mtime=0), archive.getvalue()])


def random_file(table, random):
    values = {column.name: [value_of(column, row, random) for row in range(ROWS)] for column in table.columns}
    rows = pl.DataFrame(values, schema={column.name: column.dtype for column in table.columns})
    if table.observation:
        rows = rows.drop_nulls(table.observation[0])
    names = random.sample(table.names, len(table.names))
    titled = random.choice([str, str.upper, lambda name: f" {name.replace('_', ' ').title()} "])
    write = random.choice([as_text] * 6 + [as_workbook, as_parquet])
    return rows, packed(write(table, list(map(titled, names)), rows.select(names), random), random)


def rows_in(path, table):
    report = Report()
    rows = open_file(path, table=table).rows(table, report)
    report.raise_problems()
    return rows.select(table.names)


@pytest.mark.parametrize("table", INPUT_TABLES.values(), ids=INPUT_TABLES)
def test_every_dialect_gives_the_same_frame(table, tmp_path):
    for seed in range(20):
        expected, content = random_file(table, Random(f"{table.name} {seed}"))
        (path := tmp_path / f"{seed}.csv").write_bytes(content)
        assert rows_in(path, table).rows() == expected.rows(), seed


@pytest.mark.parametrize("name", ["prices", "fx_rates", "reference_levels"])
@pytest.mark.parametrize("write", [pl.DataFrame.write_csv, pl.DataFrame.write_excel, pl.DataFrame.write_parquet])
def test_a_wide_table_is_a_long_one(name, write, tmp_path):
    days = [date(2024, 1, 2), date(2024, 1, 3)]
    write(pl.DataFrame({"CHF": [1.5, None], "Date": days, "SEK": [2, 3]}), path := tmp_path / "wide")
    rows = rows_in(next(path.parent.glob("wide*")), INPUT_TABLES[name])
    assert [row[:3] for row in rows.rows()] == [(days[0], "CHF", 1.5), (days[0], "SEK", 2), (days[1], "SEK", 3)]


def damaged(content, random):
    pieces = (b'"', b",", b";", b"\n", b"\r", b"\0", b"\xff", b"-", b"%", b"9" * 30, b"", b"{0}", "٣é".encode())
    for _ in range(random.randint(1, 4)):
        start = random.randrange(len(content) + 1)
        end = start + random.choice([0, 0, 1, 1, 5, 40, len(content)])
        content = content[:start] + random.choice(pieces) + content[end:]
    return content


def fuzz(seed, path):
    random = Random(seed)
    table = random.choice(list(INPUT_TABLES.values()))
    content = random.choice(list(SAMPLES.values())).encode() if seed % 2 else random_file(table, random)[1]
    path.write_bytes(damaged(content, random))
    with suppress(InputError):
        file = open_file(path)
        for name in file.source.tables if file.source else [table.name]:
            with suppress(InputError):
                assert file.read(INPUT_TABLES[name], lambda _: None).schema == INPUT_TABLES[name].schema


def test_damage_ends_in_a_result_or_a_refusal(tmp_path):
    for seed in range(300):
        fuzz(seed, tmp_path / f"{seed}.csv")
