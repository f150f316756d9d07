"""Asks Yahoo and the ECB for what a home lacks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

import polars as pl

from stoxx_assets.errors import StoxxError
from stoxx_assets.importing import ecb
from stoxx_assets.importing.contents import Contents
from stoxx_assets.importing.delivery import FETCHED, FUND, SPLITS, Delivery, Notes, frame
from stoxx_assets.importing.gaps import needed_currencies
from stoxx_assets.importing.new_index import indices_of
from stoxx_assets.importing.restoring import merged, splits_in
from stoxx_assets.importing.retries import NoDataError, ServiceError, with_retries
from stoxx_assets.importing.sample import invented_ids
from stoxx_assets.importing.securities import listing_of, note_country
from stoxx_assets.importing.share_counts import share_changes
from stoxx_assets.importing.yahoo import Chart, Yahoo
from stoxx_assets.tables.codes import unit_of

# Days that the home has already show whether the new ones continue them.
_OVERLAP = timedelta(days=10)
_FIRST_FETCH = timedelta(days=5 * 365)
_LAST_REPORT = timedelta(days=365)
_FAILURES_IN_A_ROW = 3


@dataclass
class Fetch:
    """One run of `stoxx fetch`."""

    contents: Contents
    now: datetime
    first: date | None
    notes: Notes
    progress: Callable[[str], None]
    failures: Notes = field(default_factory=Notes)

    def deliveries(self, tickers: Sequence[str], index_currencies: Sequence[str] = ()) -> list[Delivery]:
        """The quotes and rates. A ticker or a service that fails brings nothing, and is named in `failures`."""
        quotes = self._quotes(Yahoo(), list(dict.fromkeys(tickers)) or self._own_tickers())
        return [delivery for delivery in (quotes, self._rates(quotes, index_currencies)) if delivery.tables]

    def _own_tickers(self) -> list[str]:
        deleted = self.contents.rows("corporate_actions").filter(pl.col("ex_date") <= self.now.date(), type="deletion")
        names = set(self.contents.rows("securities")["security_id"]) - invented_ids(self.contents.home)
        if not names:
            raise StoxxError("The home has no real securities yet. Name tickers, as in: stoxx fetch HOME SAP.DE AAPL")
        benchmarks = {name for name in self.contents.rows("reference_levels")["symbol"].unique() if name[0] == "^"}
        return sorted(names - set(deleted["security_id"]) | benchmarks)

    def _quotes(self, yahoo: Yahoo, tickers: Sequence[str]) -> Delivery:
        parts: dict[str, list[pl.DataFrame]] = {}
        unfinished, failed = {}, 0
        for number, symbol in enumerate(tickers, start=1):
            if failed == _FAILURES_IN_A_ROW:
                self.failures.add("not asked for, because Yahoo keeps failing", symbol)
                continue
            self.progress(f"Fetching {symbol} ({number} of {len(tickers)})")
            try:
                chart, tables = self._ticker(yahoo, symbol)
            except (NoDataError, ServiceError) as error:
                self.failures.add(str(error), symbol)
                failed = failed + 1 if isinstance(error, ServiceError) else 0
                continue
            unfinished[symbol], failed = min(chart.unfinished, self.now.date() + timedelta(days=1)), 0
            for table, rows in tables.items():
                parts.setdefault(table, []).append(frame(table, rows))
        tables = {table: pl.concat(rows) for table, rows in parts.items()}
        marks = frozenset({SPLITS, FETCHED})
        return Delivery(f"yahoo_{self.now.date()}", tables, "yfinance", marks, unfinished=unfinished)

    def _ticker(self, yahoo: Yahoo, symbol: str) -> tuple[Chart, dict[str, pl.DataFrame]]:
        days = self.contents.rows_of("prices", [symbol])["date"]
        days = days if len(days) else self.contents.rows("reference_levels").filter(symbol=symbol)["date"].sort()
        first = days[-1] - _OVERLAP if len(days) else self._start()
        first = min(first, self.first) if self.first else first
        chart = with_retries(lambda: yahoo.chart(symbol, first, self.now))
        closes = chart.tables["prices"].filter(pl.col("date") < chart.unfinished)
        if closes.is_empty():
            raise NoDataError("Yahoo has no final close yet")
        if chart.is_index:
            levels = closes.select("date", symbol="security_id", level=pl.col("close").round_sig_figs(7))
            return chart, {"reference_levels": levels}
        shares = self._shares(yahoo, symbol, chart, days)
        return chart, {**chart.tables, "securities": self._security(symbol, chart), "shares": shares}

    def _start(self) -> date:
        """The first day to fetch for a new ticker: that on which the home begins."""
        days = [index.base_date for index in indices_of(self.contents.home, self.contents.ignored)]
        days += self.contents.rows("prices").select(pl.min("date")).drop_nulls()["date"].to_list()
        return self.first or (min(days) - _OVERLAP if days else self.now.date() - _FIRST_FETCH)

    def _security(self, symbol: str, chart: Chart) -> pl.DataFrame:
        listing = listing_of(symbol)
        if (held := self.contents.rows_of("securities", [symbol])).height:
            if unit_of(held["currency"][0]).currency != unit_of(chart.currency).currency:
                # SAN is Santander in New York, whatever the home means by it.
                raise NoDataError(
                    f"Yahoo quotes {chart.name} in {chart.currency}, and the home in {held['currency'][0]}"
                )
            return frame("securities")
        if listing.country is None:
            raise NoDataError("its suffix names no known exchange. Add it to securities first")
        note_country(symbol, listing.country, self.notes)
        row = {"security_id": symbol, "name": chart.name.strip(), "currency": chart.currency}
        return pl.DataFrame([{**row, "country": listing.country, "exchange": listing.exchange}])

    def _shares(self, yahoo: Yahoo, symbol: str, chart: Chart, days: pl.Series) -> pl.DataFrame:
        """Yahoo's share counts, unless the home has counts of its own, which would know the free float."""
        held = self.contents.rows_of("shares", [symbol])
        if not held[FETCHED].all() or self.contents.rows("shares")[FUND].any():
            return frame("shares")
        start = min([chart.tables["prices"]["date"][0], *days[:1]])
        # A count that comes late applies from the next day, so that no published level changes.
        first = days[-1] + timedelta(days=1) if held.height and len(days) else start
        is_adjusted = self.contents.rows_of("prices", [symbol])[SPLITS].any()
        since = days[-1] - _OVERLAP if is_adjusted else first - _LAST_REPORT
        counts = with_retries(lambda: yahoo.share_counts(symbol, since))
        known = splits_in(self.contents.rows_of("corporate_actions", [symbol]))
        splits = merged(known, splits_in(chart.tables["corporate_actions"]))
        # Splits before the first close are unknown, so counts from before it serve only for want of others.
        counts = {day: count for day, count in counts.items() if day >= start} or counts
        last = (held["effective_date"][-1], held["shares"][-1]) if held.height else None
        changes = share_changes(counts, splits, last, first)
        if last is None:
            said = "Yahoo's earliest share count is applied from the first close, and the free float is taken as 1"
            self.notes.add(said if changes else "Yahoo has no usable share count", symbol)
        rows = [{"effective_date": day, "security_id": symbol, "shares": count} for day, count in changes.items()]
        return pl.DataFrame([{**row, "free_float": 1.0} for row in rows])

    def _rates(self, quotes: Delivery, index_currencies: Sequence[str]) -> Delivery:
        delivery = Delivery(f"ecb_{self.now.date()}", {}, "ECB")
        indices = indices_of(self.contents.home, self.contents.ignored)
        quoted = {code for table in ("prices", "dividends") for code in quotes.rows(table)["currency"].unique()}
        needed = needed_currencies(self.contents, indices, [*quoted, *index_currencies])
        days = pl.concat([self.contents.rows("prices")["date"], quotes.rows("prices")["date"]]).sort()
        if not needed or days.is_empty():
            return delivery
        self.progress("Fetching the ECB's rates")
        try:
            rates = with_retries(ecb.reference_rates)
        except ServiceError as error:
            self.failures.add(str(error), "ECB")
            return delivery
        # Between the home's own rates, which may be of another fixing, none are added.
        held = self.contents.rows("fx_rates").group_by("currency").agg(first=pl.min("date"), last=pl.max("date"))
        rates = rates.filter(pl.col("currency").is_in(needed), pl.col("date") >= days[0] - _OVERLAP)
        is_held = pl.col("date").is_between("first", "last").fill_null(False)
        delivery.tables["fx_rates"] = frame("fx_rates", rates.join(held, on="currency", how="left").filter(~is_held))
        return delivery
