"""Lists the titles that columns go by."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache

from stoxx_assets.tables.codes import MINOR_UNITS

Synonyms = Mapping[str, Sequence[str]]
NO_SYNONYMS: Synonyms = {}

_CURRENCIES = (
    "EUR USD GBP CHF JPY CAD AUD NZD SEK NOK DKK PLN CZK HUF RON TRY ZAR ILS HKD SGD CNY KRW TWD INR BRL MXN RUB"
)
CURRENCY_CODE = "|".join([*_CURRENCIES.split(), *MINOR_UNITS])
_UNIT = re.compile(rf"(?<=\S)(?:\s*[(\[]|[\s_]+|(?=%))(?:in[ _])?(%|(?i:pct|percent)|[$€£]|{CURRENCY_CODE})[)\]]?$")

_DATE = "date, trade date, trading day, trading date, price date, as of date, as of, observation date, datetime, "
_DATE += "timestamp, time period, day, dates, time, datum, fecha, data, tarih, päivämäärä, dato, tanggal, ngày, "
_DATE += "дата, ημερομηνία, 日期, 日付, 日付け, 날짜, creation date"
_CLOSE = "close, closing price, close price, close/last, px last, last, last price, price, closing, schlusskurs, "
_CLOSE += "schluss, zuletzt, kurs, dernier, clôture, cours, último, cierre, chiusura, fechamento, laatste, slotkoers, "
_CLOSE += "zamkniecie, ostatnio, senaste, viimeisin, şimdi, terakhir, lần cuối, цена, 收盘, 收市, 終値, 종가"

# The earlier of two titles wins. `table.column` applies to that table alone.
_SYNONYMS = {
    "date": _DATE,
    "ex_date": f"ex dividend date, ex div date, ex/eff date, ex day, ex tag, effective date, {_DATE}",
    "effective_date": f"effective, effective from, valid from, {_DATE}",
    "valid_from": "effective date, effective from, from, since, date",
    "announced_date": "announcement date, announced, declaration date, declared date",
    "cancelled_date": "canceled date, cancellation date",
    "security_id": "internal key, internal number, security, ticker, symbol, ticker symbol, id, identifier, "
    "instrument id, stock, code, ric, isin, sedol, cusip, wkn, instrument",
    "symbol": "index symbol, symbole, ticker, index id, index, series, id, code, index name, name",
    "index_id": "index symbol, index, index code",
    "name": "company name, company, security name, instrument name, issuer, long name, nom",
    "country": "country code, domicile, land, pays",
    "currency": "ccy, curr, currency code, crncy, währung, devise, divisa",
    "exchange": "mic, börse",
    "supersector": "sector, icb supersector",
    "close": _CLOSE,
    "open": "opening price, open price, px open, eröffnung, eröffnungskurs, ouverture, apertura, otwarcie",
    "volume": "vol, px volume, shares traded, volumen, wolumen",
    "level": f"index value, index level, index close, {_CLOSE}, value, nav, adj close, obs value",
    "fx_rates.currency": "quote currency, quote, pair, currency pair, symbol, ticker",
    "fx_rates.rate": f"fx rate, exchange rate, mid, mid rate, {_CLOSE}, value, obs value",
    "risk_free_rates.rate": "risk free rate, interest rate, yield, value, obs value, close",
    "withholding_taxes.rate": "tax rate, withholding tax, withholding tax rate, withholding rate, tax",
    "ask": "offer",
    "shares": "shares outstanding, outstanding shares, number of shares, share count",
    "free_float": "free float factor, float factor, float, streubesitz",
    "weighting_factor": "weight factor",
    "cap_factor": "capping factor",
    "dividends.amount": "gross amount, gross dividend, dividend amount, dividend, dividends, cash amount, dps",
    "dividends.type": "dividend type",
    "corporate_actions.type": "action, action type, event, event type",
    "tax_rate": "withholding tax rate",
    "eps": "earnings per share",
    "book_value": "book value per share, bvps",
    "cash_flow": "cash flow per share, cfps",
    "sales": "sales per share, revenue per share",
    "dividend": "dividend per share, dps",
    "high": "high, hoch, máximo, plus haut, massimo, najwyzszy",
    "low": "low, tief, mínimo, plus bas, minimo, najnizszy",
    "adjusted_close": "adj close",
    "split_ratio": "stock splits",
}


@lru_cache(maxsize=4096)
def key_of(title: str) -> str:
    """Returns what is left of a title without case, accents, spacing, punctuation and a unit."""
    bare = _UNIT.sub("", unicodedata.normalize("NFKC", title[:200]).strip())
    return "".join(char for char in unicodedata.normalize("NFKD", bare.casefold()) if char.isalnum())


def unit_in(title: str) -> str | None:
    """Returns `%`, or the currency that a title such as `Close (USD)` ends in."""
    found = _UNIT.search(unicodedata.normalize("NFKC", title[:200]).strip())
    return found and ("%" if found[1].lower() in ("pct", "percent") else found[1])


def keys_for(column: str, table: str = "", synonyms: Synonyms = NO_SYNONYMS) -> list[str]:
    """Returns the keys of the titles that a column goes by, best first."""
    return list(_keys(column, table, *synonyms.get(column, ())))


@lru_cache(maxsize=4096)
def _keys(column: str, table: str, *synonyms: str) -> tuple[str, ...]:
    usual = f"{_SYNONYMS.get(column, '')},{_SYNONYMS.get(f'{table}.{column}', '')}".split(",")
    return tuple(key for key in dict.fromkeys(map(key_of, (column, *synonyms, *usual))) if key)


KNOWN_KEYS = frozenset(
    key_of(title) for name, titles in _SYNONYMS.items() for title in (name.split(".")[-1], *titles.split(","))
)
