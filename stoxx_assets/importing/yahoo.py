"""One ticker's data through yfinance, as Yahoo has it: adjusted for splits."""

import logging
import warnings
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

from stoxx_assets.errors import StoxxError
from stoxx_assets.importing.delivery import frame
from stoxx_assets.importing.retries import NoDataError

# Closing auctions end after the regular hours, and quotes are delayed.
_SETTLING = timedelta(hours=1)
_FIELDS = {"close": "Close", "open": "Open", "volume": "Volume", "amount": "Dividends", "received": "Stock Splits"}


@dataclass(frozen=True)
class Chart:
    """Yahoo's reply for one ticker, as rows of the input tables."""

    name: str
    currency: str
    is_index: bool
    unfinished: date
    """The first day without a final close."""
    tables: dict[str, pl.DataFrame]


def new_session() -> Any:
    """The HTTP session for Yahoo. None leaves the choice to yfinance."""
    return None


class Yahoo:
    def __init__(self) -> None:
        try:
            import yfinance
        except ImportError:
            raise StoxxError("stoxx fetch needs yfinance: pip install 'stoxx-assets[fetch]'") from None
        # Otherwise a failure is logged, and looks like an empty reply.
        yfinance.config.debug.hide_exceptions = False
        logging.getLogger("yfinance").setLevel(logging.CRITICAL)
        self._yfinance, self._session = yfinance, new_session()

    def chart(self, symbol: str, first: date, now: datetime) -> Chart:
        """A ticker's data from `first` always up to now, so that it lists every split for which it is adjusted."""
        ticker = self._yfinance.Ticker(symbol, session=self._session)
        try:
            with warnings.catch_warnings(action="ignore"):
                bars = ticker.history(start=first.isoformat(), auto_adjust=False, actions=True, timeout=30)
        except self._yfinance.exceptions.YFTickerMissingError as error:
            if "status_code" in str(error):
                raise
            raise NoDataError(f"Yahoo has no prices from {first} on") from None
        if bars.empty:
            raise NoDataError(f"Yahoo has no prices from {first} on")
        about = ticker.get_history_metadata()
        if not (currency := about.get("currency")):
            raise NoDataError("Yahoo names no currency")
        name = about.get("longName") or about.get("shortName") or symbol
        is_index, unfinished = about.get("instrumentType") == "INDEX", _first_unfinished_day(about, now)
        columns = {column: bars[title].to_numpy(dtype=float) for column, title in _FIELDS.items()}
        rows = pl.DataFrame({"date": list(bars.index.date), **columns}, nan_to_null=True).with_columns(
            pl.when(pl.col("open") > 0).then("open"),
            ex_date="date",
            security_id=pl.lit(symbol),
            currency=pl.lit(currency),
        )
        dividends = frame("dividends", rows.filter(pl.col("amount") > 0))
        splits = rows.filter(pl.col("received") > 0).drop("amount").with_columns(type=pl.lit("split"), held=1)
        tables = {
            "prices": frame("prices", rows.filter(pl.col("close") > 0, pl.col("close").is_finite())),
            "dividends": _in_their_currency(dividends, ticker) if dividends.height else dividends,
            "corporate_actions": frame("corporate_actions", splits),
        }
        if tables["prices"].is_empty():
            raise NoDataError(f"Yahoo has no prices from {first} on")
        return Chart(name, currency, is_index, unfinished, tables)

    def share_counts(self, symbol: str, first: date) -> dict[date, float]:
        """A ticker's share counts as they were reported, in order, and the last of each day."""
        with warnings.catch_warnings(action="ignore"):
            counts = self._yfinance.Ticker(symbol, session=self._session).get_shares_full(start=first.isoformat())
        return {} if counts is None else {time.date(): float(count) for time, count in counts.items() if count > 0}


def _first_unfinished_day(about: Any, now: datetime) -> date:
    zone = ZoneInfo(about["exchangeTimezoneName"])
    today, end = now.astimezone(zone).date(), about.get("currentTradingPeriod", {}).get("regular", {}).get("end")
    has_closed = end is not None and end.astimezone(zone).date() == today and now >= end + _SETTLING
    return today + timedelta(days=1) if has_closed else today


def _in_their_currency(dividends: pl.DataFrame, ticker: Any) -> pl.DataFrame:
    """The dividends with their own currency, which `history` drops if it is not that of the quotes."""
    with warnings.catch_warnings(action="ignore"):
        paid = ticker.get_dividends()
    if "currency" not in getattr(paid, "columns", ()):
        return dividends
    stated = {time.date(): code for time, code in paid["currency"].items() if isinstance(code, str) and code}
    return dividends.with_columns(
        currency=pl.Series([stated.get(day, code) for day, code in dividends.select("ex_date", "currency").rows()])
    )
