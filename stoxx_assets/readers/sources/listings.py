"""Symbols that tell listings apart. SAN is Sanofi in Paris and Santander in Madrid."""

import re

from stoxx_assets.readers.countries import country_code

# Words in an exchange's name, its MIC, and the suffix that Yahoo gives its symbols. The first match counts.
_EXCHANGES = (
    ("london", "XLON", ".L"),
    ("paris", "XPAR", ".PA"),
    ("amsterdam", "XAMS", ".AS"),
    ("brussels", "XBRU", ".BR"),
    ("lisbon", "XLIS", ".LS"),
    ("irish|dublin", "XDUB", ".IR"),
    ("xetra", "XETR", ".DE"),
    ("swiss", "XSWX", ".SW"),
    ("italiana", "XMIL", ".MI"),
    ("madrid", "XMAD", ".MC"),
    ("copenhagen", "XCSE", ".CO"),
    ("helsinki", "XHEL", ".HE"),
    ("omx nordic|stockholm", "XSTO", ".ST"),
    ("oslo", "XOSL", ".OL"),
    ("warsaw", "XWAR", ".WA"),
    ("wiener", "XWBO", ".VI"),
    ("toronto", "XTSE", ".TO"),
    ("tokyo", "XTKS", ".T"),
    ("hong kong", "XHKG", ".HK"),
    ("asx", "XASX", ".AX"),
    ("singapore", "XSES", ".SI"),
    ("new zealand", "XNZE", ".NZ"),
    ("tel aviv", "XTAE", ".TA"),
    ("^nasdaq$", "XNAS", ""),
    ("^nyse$|new york", "XNYS", ""),
    ("cboe bzx", "BATS", ""),
)


def listing(ticker: str, exchange: str, location: str) -> tuple[str, str | None]:
    """The symbol and the exchange's MIC. On other exchanges the suffix is the country's code."""
    symbol = re.sub(r"[ ./]+", "-", ticker.strip(" ."))
    for words, mic, suffix in _EXCHANGES:
        if re.search(words, exchange.lower()):
            return (symbol.zfill(4) if mic == "XHKG" else symbol) + suffix, mic
    country = country_code(location)
    return symbol if country in (None, "US") else f"{symbol}.{country}", None
