"""Recognises the holdings of an iShares fund, in English or German."""

import re
from collections import Counter
from dataclasses import replace

import polars as pl

from stoxx_assets.readers.days import looks_like_date
from stoxx_assets.readers.limits import refusal
from stoxx_assets.readers.sheet import ROW, Sheet
from stoxx_assets.readers.sources.listings import listing
from stoxx_assets.readers.sources.source import Source

HOLDINGS = "iShares holdings"

_TICKER = ("ticker", "issuerticker", "emittententicker")
_ASSET_CLASS = ("assetclass", "anlageklasse")
_QUANTITY = ("shares", "quantity", "nominal", "nominale")
_PRICE = ("price", "kurs")
_LOCATION = ("location", "standort")
_MARKET_CURRENCY = ("marketcurrency", "marktwahrung")
_EQUITY = ("equity", "aktien")
_AS_OF = re.compile("holdings as of|fondsposition", re.IGNORECASE)


def holdings(sheet: Sheet) -> Source | None:
    if any(sheet.place(*keys) is None for keys in (_TICKER, _ASSET_CLASS, _QUANTITY)):
        return None
    stocks = _stocks(sheet)
    symbol, mic = len(sheet.titles), len(sheet.titles) + 1
    place, quantity = sheet.place, sheet.place(*_QUANTITY)
    dates = (cell for row in sheet.above if any(map(_AS_OF.search, row)) for cell in row if looks_like_date(cell))
    day = next(dates, None)

    def securities() -> Sheet:
        view = stocks.view(
            security_id=symbol,
            name=place("name"),
            country=place(*_LOCATION),
            currency=place(*_MARKET_CURRENCY, "currency"),
            isin=place("isin"),
            exchange=mic,
            supersector=place("sector", "sektor"),
        )
        in_london = (stocks.cells[str(mic)] == "XLON").any()
        return view.noting("gives GBP for London's stocks, which most vendors quote in GBp") if in_london else view

    def shares() -> Sheet:
        view = stocks.view(security_id=symbol, shares=quantity).stating(effective_date=day, free_float="1")
        return view.noting("the shares are those that the fund holds, not those outstanding")

    def prices() -> Sheet:
        view = stocks.view(security_id=symbol, close=place(*_PRICE)).stating(date=day, currency=_fund_currency(sheet))
        # The prices are in the fund's currency, not the stock's.
        return replace(view, needs=("currency",))

    views = {
        "compositions": lambda: stocks.view(security_id=symbol, weighting_factor=quantity).stating(effective_date=day),
        "securities": securities,
        "shares": shares,
        "prices": prices,
    }
    return Source(HOLDINGS, tuple(views), stocks, views)


def _stocks(sheet: Sheet) -> Sheet:
    """Drops cash, futures and lines that have no ticker or no quantity, and adds columns for symbol and MIC."""
    is_held = ~sheet.text(*_QUANTITY).str.contains(r"^0[.,]?0*$").fill_null(False)
    is_stock = sheet.text(*_ASSET_CLASS).str.to_lowercase().is_in(_EQUITY)
    stocks = sheet.where(is_stock & is_held & ~sheet.text(*_TICKER).is_in(["", "-", "--"]))
    names = stocks.cells.select(
        ROW,
        ticker=sheet.text(*_TICKER),
        exchange=sheet.text("exchange", "borse").fill_null(""),
        location=sheet.text(*_LOCATION).fill_null(""),
    )
    listings = [listing(*row) for row in names.drop(ROW).iter_rows()]
    counts = Counter(symbol for symbol, _ in listings)
    for row, (symbol, _) in zip(names[ROW], listings, strict=True):
        if counts[symbol] > 1:
            raise refusal(sheet.file, f"holds {symbol} on {counts[symbol]} rows: give each its own ticker", row)
    symbols, mics = (pl.Series([found[at] for found in listings], dtype=pl.String) for at in (0, 1))
    stocks = stocks.extended(security_id=symbols, mic=mics)
    skipped = sheet.cells.height - stocks.cells.height
    return stocks.noting(f"skipped {skipped} row(s) that are not listed stocks") if skipped else stocks


def _fund_currency(sheet: Sheet) -> str | None:
    """Finds the fund's currency. Cash is priced per 100 units, so the fund's own costs exactly 100."""
    ticker = sheet.text(*_TICKER)
    is_cash = ticker == sheet.text(*_MARKET_CURRENCY, "currency")
    found = sheet.cells.filter(is_cash, sheet.text(*_PRICE).str.contains(r"^100([.,]0+)?$")).select(ticker.unique())
    if found.height != 1 and sheet.place(*_MARKET_CURRENCY) is not None:
        found = sheet.cells.select(sheet.text("currency").drop_nulls().unique())
    return found.item() if found.height == 1 else None
