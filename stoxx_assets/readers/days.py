"""Recognises the ways in which one day can be written."""

import re
import unicodedata
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

EARLIEST, LATEST = date(1900, 1, 1), date(2200, 1, 1)
DAY_FIRST, MONTH_FIRST, YEAR_FIRST = "day-first", "month-first", "year-first"
PLAIN, SERIAL = "plain", "serial"
SERIAL_ZERO = date(1899, 12, 30)

# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"
}
_FILLER = re.compile(r"(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|de|of")
_NUMERIC = re.compile(r"(\d{1,4}) ?([-/.年년]) ?(\d{1,2}) ?(?:\2|[月월]) ?(\d{1,4})[.日일]?", re.ASCII)
_CENTURY_TURNS_AT = 69


class Writing(NamedTuple):
    """A style of writing, and the day that is meant in each order of day, month and year that gives one."""

    style: str
    days: dict[str, date]


def writing_of(text: str) -> Writing | None:
    """Returns how a text writes a day, if it does. A style that needs no order has its day under `PLAIN`."""
    if found := _NUMERIC.fullmatch(text):
        first, mark, second, third = found.groups()
        if len(first) == 4:
            return _writing(PLAIN, {PLAIN: (first, second, third)})
        orders = {DAY_FIRST: (third, second, first), MONTH_FIRST: (third, first, second)}
        if len(first) == len(third) == 2:
            orders[YEAR_FIRST] = (first, second, third)
        return _writing(f"{mark}{len(third)}", orders)
    if found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:\.0+)?", text, re.ASCII):
        return _writing(PLAIN, {PLAIN: (found[1], found[2], found[3])})
    if found := re.fullmatch(r"([1-9]\d{4})(?:[.,]\d+)?", text, re.ASCII):
        return Writing(SERIAL, {PLAIN: SERIAL_ZERO + timedelta(int(found[1]))})
    return _with_named_month(text)


@lru_cache(maxsize=1024)
def looks_like_date(cell: str) -> bool:
    """Returns whether a cell is a date that cannot as well be a number."""
    if not 6 <= len(cell) <= 40 or re.fullmatch(r"\d*[.,]?\d+", cell):
        return False
    return writing_of(re.sub(r"[T ,]+\d\d?:\d\d.*", "", cell)) is not None


def _with_named_month(text: str) -> Writing | None:
    bare = "".join(char for char in unicodedata.normalize("NFKD", text[:60].lower()) if not unicodedata.combining(char))
    words = [word for word in re.findall(r"[^\W\d_]+", bare) if not _FILLER.fullmatch(word)]
    numbers = re.findall(r"[0-9]+", bare)
    if len(words) != 1 or words[0] not in _MONTHS or len(numbers) != 2:
        return None
    year, day = numbers if len(numbers[0]) == 4 else reversed(numbers)
    return _writing(PLAIN, {PLAIN: (year, str(_MONTHS[words[0]]), day)})


def _writing(style: str, orders: dict[str, tuple[str, str, str]]) -> Writing | None:
    days = {order: day for order, parts in orders.items() if (day := _day(*parts))}
    return Writing(style, days) if days else None


def _day(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < _CENTURY_TURNS_AT else 1900
    try:
        found = date(century + int(year), int(month), int(day))
    except ValueError:
        return None
    return found if EARLIEST <= found <= LATEST else None
