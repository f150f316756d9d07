"""Recognises exchange and interest rates from the ECB and FRED."""

import re
from dataclasses import replace

from stoxx_assets.readers.limits import refusal
from stoxx_assets.readers.sheet import Sheet
from stoxx_assets.readers.sources.source import Source

_CURRENCY_OF_RATE = {
    "EUR": r"ECB(ESTR\w*|DFR|MRRFR|MLFR)|EONIARATE|IR\w+EZ[MQA]156N|EUR\w+156N",
    "USD": r"DGS\d+(MO)?|GS\d+M?|DTB\d\w*|TB\dMS|SOFR(\d+DAYAVG)?|EFFR|DFF|FEDFUNDS|OBFR|IR\w+US[MQA]156N|USD\w+156N",
    "GBP": r"IUDSOIA|IR\w+GB[MQA]156N",
    "CHF": r"IR\w+CH[MQA]156N",
    "JPY": r"IR\w+JP[MQA]156N",
}
_DOLLARS_PER_EURO = ("DEXUSEU", "EXUSEU")


def ecb_reference_rates(sheet: Sheet) -> Source | None:
    titles = sheet.titles[1:]
    are_currencies = all(re.fullmatch("[A-Z]{3}", title) for title in titles)
    if sheet.keys[0] != "date" or titles[:2] != ["USD", "JPY"] or not are_currencies:
        return None
    return Source("ECB", ("fx_rates",), sheet)


def ecb_data_portal(sheet: Sheet) -> Source | None:
    """Recognises the ECB's Data Portal, where a series' key ends its title or stands in the column KEY."""
    if {"key", "timeperiod", "obsvalue"} <= set(sheet.keys) and sheet.cells.height:
        key = sheet.head(1)[0][sheet.keys.index("key")]
        if key.startswith("EXR."):
            return Source("ECB", ("fx_rates",), sheet)
        return _euro_interest(sheet, key)
    keys = [re.search(r"\(([A-Z]+\.[\w.]+)\)$", title) for title in sheet.titles[2:]]
    if sheet.keys[:2] != ["date", "timeperiod"] or not keys or not all(keys):
        return None
    series = [key[1] for key in keys if key]
    if all(re.match(r"EXR\.\w\.[A-Z]{3}\.EUR\.", key) for key in series):
        currencies = {key.split(".")[2]: place for place, key in enumerate(series, start=2)}
        return Source("ECB", ("fx_rates",), sheet.view(date=0, **currencies)) if len(currencies) == len(keys) else None
    return _euro_interest(sheet.view(date=0, rate=2), series[0]) if len(series) == 1 else None


def _euro_interest(sheet: Sheet, key: str) -> Source | None:
    if not key.startswith(("EST.", "EON.", "YC.")) and ".EUR." not in key:
        return None
    return Source("ECB", ("risk_free_rates",), sheet.stating(currency="EUR").usually(rates="percent"))


def fred(sheet: Sheet) -> Source | None:
    """Recognises FRED's files: a date, and a column for each series under its code. Interest rates are in percent."""
    codes = sheet.titles[1:]
    if not all(re.fullmatch(r"[A-Z][A-Z0-9_]+", code) for code in codes):
        return None
    currencies = [_currency_of(code) for code in codes]
    # Older downloads call the date DATE, as any file may, so their series must be known.
    is_known = all(currencies) or all(re.fullmatch(r"D?EX[A-Z]{4}", code) for code in codes)
    if sheet.keys[0] != "observationdate" and not (sheet.keys[0] == "date" and is_known):
        return None

    def interest() -> Sheet:
        if len(codes) == 1:
            return sheet.view(date=0, rate=1).stating(currency=currencies[0]).usually(rates="percent")
        titles = [currency or code for currency, code in zip(currencies, codes, strict=True)]
        return replace(sheet, titles=["date", *titles]).usually(rates="percent")

    def exchange() -> Sheet:
        if len(codes) > 1 or codes[0] not in _DOLLARS_PER_EURO:
            raise refusal(sheet.file, f"is FRED's {', '.join(codes)}, but only DEXUSEU is a rate for 1 EUR")
        return sheet.view(date=0, rate=1).stating(currency="USD")

    tables = ("risk_free_rates",) if all(currencies) else ("reference_levels", "risk_free_rates")
    views = {"risk_free_rates": interest, "fx_rates": exchange}
    return Source("FRED", ("fx_rates",) if codes[0] in _DOLLARS_PER_EURO else tables, sheet, views)


def _currency_of(code: str) -> str | None:
    return next((currency for currency, codes in _CURRENCY_OF_RATE.items() if re.fullmatch(codes, code)), None)
