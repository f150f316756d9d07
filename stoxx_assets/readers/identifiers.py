"""Finds the security, index or currency that a file's rows are about, where no column says so."""

import re

from stoxx_assets.readers.sheet import Sheet
from stoxx_assets.readers.titles import key_of
from stoxx_assets.tables.table import InputTable

_IDENTIFIERS = ("index_id", "security_id", "symbol", "currency")
_LABELS = ("symbol", "symbole", "ticker", "indexsymbol", "securityid")
_SURROUNDINGS = (
    r"yahoo|yfinance|stooq|nasdaq[_ ]com|(investing|ishares)([_ ]com)?([_ ][a-z]{2}(?=[_ ]))?|download|holdings|"
    r"historical ?(data|quotes)?|history|historische daten|datos históricos( del?)?|données historiques|"
    r"dati storici|dados históricos|stock price|daily|prices?|dividends?|splits?|data"
)
_WORD = rf"(?![A-Z]+(?:[_ ]|$))(?i:{_SURROUNDINGS})"


def identifier_column(table: InputTable) -> str | None:
    """Returns the column that the setting `id` fills."""
    return next((name for name in _IDENTIFIERS if name in table.key), None)


def labelled_identifier(sheet: Sheet) -> str | None:
    """Returns the identifier in a row such as `Symbol,SX5E` or `Ticker: ABC` above the header."""
    for row in sheet.above:
        cells = [cell for cell in row if cell]
        cells = cells[0].split(":", 1) if len(cells) == 1 else cells
        if len(cells) == 2 and key_of(cells[0]) in _LABELS:
            return cells[1].strip()
    return None


def identifier_in_name(stem: str) -> str | None:
    """Returns the file's name without the words that vendors and browsers put around the symbol."""
    name = re.sub(r" ?\(\d+\)$|[_ ]\d{4}-\d\d-\d\d$", "", stem)
    # Nasdaq names its downloads by the clock.
    if re.fullmatch(r"HistoricalData_\d+", name):
        return None
    name = re.sub(rf"^({_WORD}([_ ]+|$))+", "", name)
    name = re.sub(rf"([_ ][-_ ]*{_WORD})+$", "", name)
    if stooq := re.fullmatch(r"(\^?[a-z0-9-]+)(?:_(us|uk|de|jp|hk|hu))?_[dwm]", name):
        return ".".join(filter(None, stooq.groups())).upper()
    return name or None


def quoted_currency(text: str) -> str:
    """Returns `USD` for a pair such as `EUR/USD`. Anything else stays, so that an inverse pair is refused."""
    found = re.fullmatch(r"EUR[/_ -]?([A-Z]{3})(=X| CURNCY)?", text.strip().upper())
    return found[1] if found else text
