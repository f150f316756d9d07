"""Recognises STOXX's histories, composition files and selection lists, and levels as `stoxx export` writes them."""

import re
from dataclasses import replace
from itertools import takewhile

import polars as pl

from stoxx_assets.readers.days import DAY_FIRST
from stoxx_assets.readers.identifiers import labelled_identifier
from stoxx_assets.readers.sheet import Sheet
from stoxx_assets.readers.sources.source import Source

_IDENTIFIERS = ("internalkey", "internalnumber")
_HISTORY = "STOXX history"


def history(sheet: Sheet) -> Source | None:
    sheet = sheet.usually(decimal=".", date_order=DAY_FIRST)
    is_from_site = any("stoxx.com" in cell for row in sheet.above for cell in row) and labelled_identifier(sheet)
    if sheet.keys == ["date", "symbol", "indexvalue"] or is_from_site:
        return Source(_HISTORY, ("reference_levels",), sheet)
    # The files of several indices have a header of three rows, of which the last holds the symbols.
    header = list(takewhile(lambda row: not row[0], sheet.head(4)))
    symbols = header[-1][1:] if header else []
    if sheet.keys[0] != "date" or not symbols or not all(re.fullmatch(r"[A-Z][A-Z0-9]{3,9}", name) for name in symbols):
        return None
    levels = replace(sheet, titles=["date", *symbols], cells=sheet.cells.slice(len(header)))
    return Source(_HISTORY, ("reference_levels",), levels)


def levels_by_variant(sheet: Sheet) -> Source | None:
    """Recognises levels in which index, variant and currency together name a series."""
    if not {"date", "variant", "level"} <= set(sheet.keys) or "symbol" in sheet.keys:
        return None
    return Source("levels by variant", ("reference_levels",), sheet.extended(symbol=series_name(sheet, "indexid")))


def series_name(sheet: Sheet, index_key: str) -> pl.Expr:
    """Returns a series' name, made of whichever of index, variant and currency the file has."""
    return pl.concat_str(map(sheet.text, (index_key, "variant", "currency")), separator=" ", ignore_nulls=True)


def selection_list(sheet: Sheet) -> Source | None:
    if sheet.place(*_IDENTIFIERS) is None or "rankfinal" not in sheet.keys:
        return None
    return Source("STOXX selection list", ("securities",), sheet.usually(decimal="."))


def composition(sheet: Sheet) -> Source | None:
    """Recognises a closing file, which holds what applied on its date, or an opening file, for the next trading day."""
    security, day = sheet.place(*_IDENTIFIERS), sheet.place("nexttradingday", "date")
    if security is None or day is None or not {"indexsymbol", "shares"} <= set(sheet.keys):
        return None
    sheet = sheet.usually(decimal=".", date_order=DAY_FIRST)
    place = sheet.place
    # Indices weighted by market cap have no weighting factor.
    factor = sheet.text("weightfactor")
    factor = pl.when(~factor.str.contains(r"^0*[.,]?0*$")).then(factor)
    views = {
        "compositions": lambda: sheet.view(
            index_id=place("indexsymbol"),
            effective_date=day,
            security_id=security,
            weighting_factor=factor,
            cap_factor=place("capfactor"),
        ),
        "securities": lambda: _securities(sheet, security),
        "shares": lambda: sheet.view(
            effective_date=day, security_id=security, shares=place("shares"), free_float=place("freefloat")
        ),
        "prices": lambda: sheet.view(
            date=place("date"), security_id=security, close=place("closeunadjustedlocal"), currency=place("currency")
        ),
        "reference_levels": lambda: sheet.view(
            date=place("date"), symbol=place("indexsymbol"), level=place("indexclose")
        ),
    }
    # An opening file's closes are adjusted for the next day's events.
    needs = {"prices": {"date", "closeunadjustedlocal"}, "reference_levels": {"date", "indexclose"}}
    tables = tuple(table for table in views if needs.get(table, set()) <= set(sheet.keys))
    if sheet.cells.height and not sheet.cells.select((sheet.text("shares") != "").any()).item():
        # A price-weighted index has no share counts.
        tables = tuple(table for table in tables if table != "shares")
    return Source("STOXX composition", tables, sheet, views)


def _securities(sheet: Sheet, security: int) -> Sheet:
    country: int | pl.Expr | None = sheet.place("country")
    if country is None:
        country = sheet.text("isin").str.head(2)
        sheet = sheet.noting("has no countries, so they are taken from the ISINs")
    columns = {name: sheet.place(name) for name in ("currency", "isin")}
    return sheet.view(security_id=security, name=sheet.place("instrumentname"), country=country, **columns)
