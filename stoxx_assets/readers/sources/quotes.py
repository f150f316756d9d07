"""Recognises price histories from Yahoo, yfinance, Nasdaq, Investing.com and Stooq."""

from dataclasses import replace
from functools import partial

import polars as pl

from stoxx_assets.readers.columns import stacked
from stoxx_assets.readers.days import MONTH_FIRST
from stoxx_assets.readers.dialect import NO_VALUE
from stoxx_assets.readers.sheet import Sheet
from stoxx_assets.readers.sources.source import Source
from stoxx_assets.readers.titles import KNOWN_KEYS, key_of, keys_for

INVESTING = "Investing.com"

_QUOTE_TABLES = ("prices", "reference_levels", "fx_rates")
_YFINANCE_FIELDS = {"open", "high", "low", "close", "adjclose", "volume", "dividends", "stocksplits", "capitalgains"}
_STOOQ_HEADERS = (
    ["date", "open", "high", "low", "close", "volume", "openint"],
    ["data", "otwarcie", "najwyzszy", "najnizszy", "zamkniecie", "wolumen", "lop"],
)
_INVESTING_FIELDS = ("close", "open", "high", "low")


def yahoo(sheet: Sheet) -> Source | None:
    """Recognises Yahoo's downloads of prices, dividends and splits, and yfinance's `history`."""
    keys = set(sheet.keys)
    has_events = {"dividends", "stocksplits"} <= keys
    if "adjclose" in keys and not keys & set(keys_for("close")):
        titles = ["Close" if key == "adjclose" else title for key, title in zip(sheet.keys, sheet.titles, strict=True)]
        return _yahoo_source("Yahoo", replace(sheet, titles=titles), dividend_adjusted=True)
    if "close" in keys and (has_events or "adjclose" in keys):
        # yfinance drops the adjusted close when it puts it in the place of the close.
        return _yahoo_source("yfinance" if has_events else "Yahoo", sheet, dividend_adjusted="adjclose" not in keys)
    if sheet.keys in (["date", "dividends"], ["date", "stocksplits"]):
        return _yahoo_source("Yahoo", sheet, dividend_adjusted=False)
    return None


def yfinance_download(sheet: Sheet) -> Source | None:
    """Recognises yfinance's header rows of fields and tickers, in either order, and mostly one for the date."""
    fields, width = sheet.titles[1:], len(sheet.titles)
    if not {key_of(field) for field in fields} <= {*_YFINANCE_FIELDS, "repaired"}:
        return None
    below = sheet.head(2)
    skipped = next((at + 1 for at, row in enumerate(below) if row[0] in ("Date", "Datetime") and not any(row[1:])), 0)
    if below and key_of(below[0][0]) in ("ticker", "tickers", "symbols", "") and all(below[0][1:]):
        tickers, skipped = below[0][1:], max(skipped, 1)
        if not below[0][0] and skipped < 2:
            return None
    elif sheet.above and all(sheet.above[-1][1:width]) and (skipped or key_of(sheet.above[-1][0]) == "ticker"):
        tickers = sheet.above[-1][1:width]
    else:
        return None
    long = _one_row_per_ticker(replace(sheet, cells=sheet.cells.slice(skipped)), fields, tickers)
    return _yahoo_source("yfinance", long, dividend_adjusted="adjclose" not in long.keys) if long else None


def _one_row_per_ticker(sheet: Sheet, fields: list[str], tickers: list[str]) -> Sheet | None:
    places = {pair: place for place, pair in enumerate(zip(fields, tickers, strict=True), start=1)}
    titles, names = list(dict.fromkeys(fields)), list(dict.fromkeys(tickers))
    if len(places) < len(fields):
        return None
    # Only funds have capital gains, so a ticker can lack a field.
    absent = [(title, name) for title in titles for name in names if (title, name) not in places]
    if len(absent) > len(fields):
        return None
    padded = sheet.extended(nothing=pl.lit(None, pl.String))
    places |= dict.fromkeys(absent, len(sheet.titles))
    parts = [stacked(padded, 0, [(places[title, name], name) for name in names], ("", "", "")) for title in titles]
    keys = replace(parts[0].view(Date=0, Ticker=1), above=[])
    return keys.extended(**{title: part.cells["2"] for title, part in zip(titles, parts, strict=True)})


def _yahoo_source(name: str, sheet: Sheet, *, dividend_adjusted: bool) -> Source:
    carried = {"dividends": ("dividends", _dividends), "stocksplits": ("corporate_actions", _splits)}
    views = {table: partial(view, sheet) for key, (table, view) in carried.items() if key in sheet.keys}
    tables = (*(_QUOTE_TABLES if "close" in sheet.keys else ()), *views)
    return Source(name, tables, sheet, views, split_adjusted=True, dividend_adjusted=dividend_adjusted)


def _events(sheet: Sheet, key: str, **columns: pl.Expr | int | None) -> Sheet:
    """Returns the rows on which the column is neither empty nor zero."""
    cell = sheet.text(key)
    days = sheet.where(~cell.str.contains(r"^0*[.,]?0*$") & ~cell.str.to_lowercase().is_in(NO_VALUE))
    date = sheet.place(*keys_for("date"))
    return days.view(ex_date=date or 0, security_id=sheet.place(*keys_for("security_id")), **columns)


def _dividends(sheet: Sheet) -> Sheet:
    return _events(sheet, "dividends", amount=sheet.place("dividends"), currency=sheet.place("currency"))


def _splits(sheet: Sheet) -> Sheet:
    """Returns the splits, where 4-for-1 may be written 4, 4:1 or 4/1."""
    ratio = sheet.text("stocksplits").str.replace("/", ":", literal=True).str.splitn(":", 2).struct
    held, received = ratio.field("field_1").fill_null("1"), ratio.field("field_0")
    return _events(sheet, "stocksplits", type=pl.lit("split"), held=held, received=received)


def nasdaq(sheet: Sheet) -> Source | None:
    if "closelast" not in sheet.keys:
        return None
    return Source("Nasdaq", _QUOTE_TABLES, sheet.usually(date_order=MONTH_FIRST), split_adjusted=True)


def investing(sheet: Sheet) -> Source | None:
    """Recognises Investing.com in any language: date, close, open, high, low, perhaps volume, and percent change."""
    if len(sheet.titles) not in (6, 7) or not all(row[-1].endswith("%") for row in sheet.head(3)):
        return None
    if sheet.keys[1] not in keys_for("close") and (sheet.keys[5] != "vol" or sheet.keys[1] in KNOWN_KEYS):
        return None
    fields = zip(sheet.keys[1:], _INVESTING_FIELDS, strict=False)
    if any(key in KNOWN_KEYS and key not in keys_for(field) for key, field in fields) or not sheet.cells.height:
        return None
    # Other columns of words would mean that the likeness is chance.
    if any(cell.isalpha() for row in sheet.head(3) for cell in row[1:5]):
        return None
    titles = ["date", *_INVESTING_FIELDS, *(["volume"] if len(sheet.titles) == 7 else []), "change"]
    return Source(INVESTING, _QUOTE_TABLES, replace(sheet, titles=titles), split_adjusted=True)


def stooq(sheet: Sheet) -> Source | None:
    is_download = len(sheet.keys) >= 5 and any(sheet.keys == header[: len(sheet.keys)] for header in _STOOQ_HEADERS)
    if not is_download and sheet.titles[:3] != ["<TICKER>", "<PER>", "<DATE>"]:
        return None
    return Source("Stooq", _QUOTE_TABLES, sheet, split_adjusted=True, dividend_adjusted=True)
