"""Where each security trades, and when that market is open. This tells a holiday from missing data."""

from datetime import date
from functools import cached_property

import polars as pl

from stoxx_assets.engine.calendars import Calendar, DateRange, build_calendar, canonical_name, known_period
from stoxx_assets.engine.market import Market

# For a security that names no exchange.
MAIN_EXCHANGE = dict(
    pair.split(":")
    for pair in """
        AR:XBUE AT:XWBO AU:XASX BE:XBRU BR:BVMF CA:XTSE CH:XSWX CL:XSGO CN:XSHG CO:XBOG CZ:XPRA DE:XETR DK:XCSE
        ES:XMAD FI:XHEL FR:XPAR GB:XLON GR:ASEX HK:XHKG HU:XBUD ID:XIDX IE:XDUB IL:XTAE IN:XBOM IS:XICE IT:XMIL
        JP:XTKS KR:XKRX LU:XLUX MX:XMEX MY:XKLS NL:XAMS NO:XOSL NZ:XNZE PE:XLIM PH:XPHS PK:XKAR PL:XWAR PT:XLIS
        RO:XBSE SA:XSAU SE:XSTO SG:XSES TH:XBKK TR:XIST TW:XTAI US:XNYS ZA:XJSE
    """.split()  # noqa: SIM905
)


class Exchanges:
    """The securities' exchanges. A calendar takes a moment to build, so that waits until a close is missing there."""

    def __init__(self, market: Market, period: DateRange) -> None:
        self._market, self._period = market, period
        self._calendars: dict[str, Calendar] = {}

    @cached_property
    def names(self) -> pl.Series:
        """For each security its exchange, else its country's main one, else the country."""
        main = pl.col("country").replace(MAIN_EXCHANGE)
        return self._market.securities.select(pl.coalesce("exchange", main)).to_series()

    def calendar_name(self, name: str) -> str:
        """The calendar that stands for one of `names`. An unknown exchange has that of its country's main one."""
        country = self._market.securities["country"].filter(self.names == name).mode().sort()[0]
        return canonical_name(name) or canonical_name(MAIN_EXCHANGE.get(country, "global")) or "global"

    def calendar(self, name: str) -> Calendar:
        if name not in self._calendars:
            known = self.calendar_name(name)
            closed = self._market.closures.filter(calendar=known)["date"]
            self._calendars[name] = build_calendar(known, self._period, closed)
        return self._calendars[name]

    def open_among(self, markets: pl.Series, day: date) -> list[str]:
        """The markets that are known to be open on the day, sorted. Past a calendar's end, none is."""
        calendars = {name: self.calendar(name) for name in markets.unique().sort()}
        return [name for name, one in calendars.items() if one.is_open(day) and day <= known_period(one.name).last]
