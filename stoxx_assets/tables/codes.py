"""Codes that several tables share."""

from typing import Literal, NamedTuple, get_args

Variant = Literal["price", "net", "gross"]
VARIANTS: tuple[Variant, ...] = get_args(Variant)


class Unit(NamedTuple):
    """What prices are quoted in: a currency, or a fraction of one."""

    currency: str
    per_currency: int = 1


MINOR_UNITS = {
    "GBp": Unit("GBP", 100),
    "GBX": Unit("GBP", 100),
    "ZAc": Unit("ZAR", 100),
    "ZAC": Unit("ZAR", 100),
    "ZAX": Unit("ZAR", 100),
    "ILA": Unit("ILS", 100),
    "ILs": Unit("ILS", 100),
    "USc": Unit("USD", 100),
    "USX": Unit("USD", 100),
    "USd": Unit("USD", 100),
    "EUX": Unit("EUR", 100),
    "BWp": Unit("BWP", 100),
    "KWf": Unit("KWD", 1000),
    "KWF": Unit("KWD", 1000),
    "KWd": Unit("KWD", 1000),
}


def unit_of(code: str) -> Unit:
    return MINOR_UNITS.get(code, Unit(code))


# A spreadsheet runs a cell that starts with one of these.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
