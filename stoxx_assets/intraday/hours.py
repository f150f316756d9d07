"""An index's region, and with it its dissemination period (Calculation Guide 3.2), rates (4.4) and deadline (5.1)."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import time
from typing import NamedTuple

from stoxx_assets.errors import StoxxError
from stoxx_assets.intraday.marks import DayClock
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.settings.intraday import IndexHours, Region


class _Times(NamedTuple):
    start: time
    end: time
    closing_rates_from: time
    open_quotation_by: time | None


# Nothing is disseminated after 22:15 (3.1).
_TIMES: dict[Region, _Times] = {
    "europe": _Times(time(9), time(17, 50), time(17, 30), time(10, 30)),
    "americas": _Times(time(15, 30), time(22, 15), time(22), time(17)),
    "asia_pacific": _Times(time(0), time(11, 15), time(17, 50), time(4, 30)),
    "global": _Times(time(0), time(22, 15), time(22), None),
}
_GULF, _SOUTH_ASIA = "AE BH KW OM QA SA", "IN PK"
_LATER_ENDS = ((_GULF, time(14, 20)), (_SOUTH_ASIA, time(12, 30)))
_NEW_YORK, _NEW_YORK_OPEN, _NEW_YORK_CLOSE = "America/New_York", time(9, 30), time(16)

# Israel and Turkey trade in Europe's hours. Offshore domiciles say nothing about where a stock trades.
_COUNTRIES: dict[Region, str] = {
    "europe": "AT BA BE BG CH CY CZ DE DK EE ES FI FO FR GB GR HR HU IE IL IS IT LI LT LU LV MC ME MK MT NL NO PL PT "
    "RO RS RU SE SI SK TR UA BW CI EG GH KE MA MU NA NG SN TN TZ UG ZA ZM ZW",
    "americas": "AR BR CA CL CO CR EC JM MX PE PR TT US UY VE",
    "asia_pacific": f"AU BD CN HK ID JO JP KR KZ LB LK MO MY NZ PH SG TH TW VN {_GULF} {_SOUTH_ASIA}",
}
_REGION_OF_COUNTRY = {country: region for region, countries in _COUNTRIES.items() for country in countries.split()}
_REGION_OF_CALENDAR: dict[str, Region] = {
    "americas": "americas",
    "usa": "americas",
    "XNYS": "americas",
    "target": "europe",
    "eurex": "europe",
}
# A regional index has a few members that are domiciled elsewhere.
_REGIONAL_SHARE = 0.9


@dataclass(frozen=True)
class Hours:
    """An index's dissemination period and deadlines, in marks of the day."""

    region: Region
    start: int
    end: int
    closing_rates_from: int
    open_quotation_by: int | None
    trading_ends: int
    """The mark from which a feed holds the whole day."""

    @property
    def last(self) -> int:
        """The mark of the end-of-day level. Asia's comes hours after its period, with the closing rates."""
        return max(self.end, self.closing_rates_from)


def region_of(calendar: str, countries: Sequence[str]) -> Region:
    """An index's region: by its calendar where that is a regional choice, else by its members' countries."""
    if calendar in _REGION_OF_CALENDAR:
        return _REGION_OF_CALENDAR[calendar]
    counts = Counter(_REGION_OF_COUNTRY[country] for country in countries if country in _REGION_OF_COUNTRY)
    if not counts:
        return "europe" if calendar == "europe" else "global"
    [(region, count)] = counts.most_common(1)
    return region if count / counts.total() >= (1 if calendar == "global" else _REGIONAL_SHARE) else "global"


def hours_of(index: IndexDefinition, countries: Sequence[str], clock: DayClock, stated: IndexHours) -> Hours:
    region = stated.region or region_of(index.calendar, countries)
    usual = _TIMES[region]
    if region == "asia_pacific":
        later = (end for group, end in _LATER_ENDS if set(group.split()).intersection(countries))
        usual = usual._replace(end=next(later, usual.end))
    start, end = clock.mark(stated.start or usual.start), clock.mark(stated.end or usual.end)
    closing = clock.mark(stated.closing_rates_from or usual.closing_rates_from)
    trading_ends = min(end, closing)
    # For some weeks a year only one side of the Atlantic has summer time, and New York trades an hour earlier.
    if region == "americas" and stated.start is None:
        start = min(start, clock.mark(_NEW_YORK_OPEN, _NEW_YORK))
    if region in ("americas", "global") and stated.end is None and stated.closing_rates_from is None:
        trading_ends = min(trading_ends, clock.mark(_NEW_YORK_CLOSE, _NEW_YORK))
    by = stated.open_quotation_by or usual.open_quotation_by
    hours = Hours(region, start, end, closing, None if by is None else clock.mark(by), trading_ends)
    _require_order(index.id, hours, clock)
    return hours


def _require_order(index_id: str, hours: Hours, clock: DayClock) -> None:
    later = {"end": hours.end, "closing_rates_from": hours.closing_rates_from}
    for name, mark in (later | {"open_quotation_by": hours.open_quotation_by}).items():
        if mark is not None and mark <= hours.start:
            raise StoxxError(
                f"stoxx.toml: intraday.indices.{index_id}.{name} is {clock.text(mark)}, "
                f"but must be after the start at {clock.text(hours.start)}."
            )
