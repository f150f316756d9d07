"""Makes symbols that tell listings apart. SAN is Sanofi in Paris and Santander in Madrid."""

import re
from dataclasses import dataclass

from stoxx_assets.readers.countries import country_code

# Yahoo's and Stooq's suffixes, with the currency of the quotes, the country and the exchange.
_SUFFIXES = """
L GBp GB XLON; UK GBp GB XLON; PA EUR FR XPAR; AS EUR NL XAMS; BR EUR BE XBRU; LS EUR PT XLIS; IR EUR IE XDUB;
DE EUR DE XETR; F EUR DE XFRA; SW CHF CH XSWX; MI EUR IT XMIL; MC EUR ES XMAD; CO DKK DK XCSE; HE EUR FI XHEL;
ST SEK SE XSTO; OL NOK NO XOSL; WA PLN PL XWAR; VI EUR AT XWBO; AT EUR GR ASEX; PR CZK CZ XPRA; BD HUF HU XBUD;
HU HUF HU XBUD; IS TRY TR XIST; TO CAD CA XTSE; V CAD CA XTSX; T JPY JP XTKS; JP JPY JP XTKS; HK HKD HK XHKG;
AX AUD AU XASX; SI SGD SG XSES; NZ NZD NZ XNZE; TA ILA IL XTAE; JO ZAc ZA XJSE; KS KRW KR XKRX; TW TWD TW XTAI;
NS INR IN XNSE; BO INR IN XBOM; SS CNY CN XSHG; SZ CNY CN XSHE; SA BRL BR BVMF; MX MXN MX XMEX; US USD US
"""
# Words in an exchange's name, and its MIC. The first match counts.
_EXCHANGES = {
    "london": "XLON",
    "paris": "XPAR",
    "amsterdam": "XAMS",
    "brussels": "XBRU",
    "lisbon": "XLIS",
    "irish|dublin": "XDUB",
    "xetra": "XETR",
    "swiss": "XSWX",
    "italiana": "XMIL",
    "madrid": "XMAD",
    "copenhagen": "XCSE",
    "helsinki": "XHEL",
    "omx nordic|stockholm": "XSTO",
    "oslo": "XOSL",
    "warsaw": "XWAR",
    "wiener": "XWBO",
    "toronto": "XTSE",
    "tokyo": "XTKS",
    "hong kong": "XHKG",
    "asx": "XASX",
    "singapore": "XSES",
    "new zealand": "XNZE",
    "tel aviv": "XTAE",
    "^nasdaq$": "XNAS",
    "^nyse$|new york": "XNYS",
    "cboe bzx": "BATS",
}


@dataclass(frozen=True)
class Listing:
    currency: str | None = None
    country: str | None = None
    exchange: str | None = None


LISTINGS = {suffix: Listing(*rest) for suffix, *rest in map(str.split, _SUFFIXES.split(";"))}
# Of an exchange's suffixes, Yahoo's comes first. American exchanges have none.
_SUFFIX_OF_EXCHANGE = {at.exchange: f".{suffix}" for suffix, at in reversed(LISTINGS.items())}


def listing(ticker: str, exchange: str, location: str) -> tuple[str, str | None]:
    """Returns the symbol and the exchange's MIC. On other exchanges the suffix is the country's code."""
    symbol = re.sub(r"[ ./]+", "-", ticker.strip(" ."))
    for words, mic in _EXCHANGES.items():
        if re.search(words, exchange.lower()):
            return (symbol.zfill(4) if mic == "XHKG" else symbol) + _SUFFIX_OF_EXCHANGE.get(mic, ""), mic
    country = country_code(location) or "US"
    return symbol if country == "US" else f"{symbol}.{country}", None
