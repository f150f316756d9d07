"""Brings the price files that changed into the store, a few years at a time. The others are not parsed again."""

from collections.abc import Iterator, Mapping
from datetime import date

import polars as pl

from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.home import Home
from stoxx_assets.pipeline.loading import spool
from stoxx_assets.readers.faults import one_row_per_key
from stoxx_assets.readers.home_files import data_files, rows_by_file
from stoxx_assets.readers.references import of_known_securities
from stoxx_assets.readers.report import Report
from stoxx_assets.record.input_changes import ROWS_DESCRIBED
from stoxx_assets.store.session import Session
from stoxx_assets.tables.bookkeeping import PRICES_SET_ASIDE, REPEATED_PRICES
from stoxx_assets.tables.conditions import has_unique_keys
from stoxx_assets.tables.inputs import PRICES, SECURITIES


def files_to_read_again(session: Session, securities: pl.DataFrame) -> set[str]:
    """The price files that name a security which has become known or unknown."""
    known = securities["security_id"]
    set_aside = session.read(PRICES_SET_ASIDE).filter(pl.col("security_id").is_in(known.implode()))
    gone = sorted(set(session.read(SECURITIES)["security_id"]).difference(known))
    named = (session.extents(table, "source_file", security_id=gone) for table in (PRICES, REPEATED_PRICES))
    return {*set_aside["file"], *(file for files in named for file in files["source_file"])}


class PriceDelivery:
    def __init__(
        self, home: Home, stale_files: set[str], securities: pl.DataFrame | None, waiting: spool.Spool
    ) -> None:
        """Parses the stale files that still exist, and sets aside the prices of unknown securities."""
        self._stale, self._waiting, self.report = stale_files, waiting, Report()
        self._rank = {home.name_of(path): rank for rank, path in enumerate(data_files(home, PRICES))}
        self.is_readable, self._set_aside = True, [PRICES_SET_ASIDE.empty()]
        for rows in rows_by_file(home, PRICES, self.report, only=stale_files):
            if rows is None:
                self.is_readable = False
                continue
            if securities is not None:
                rows, unknown = of_known_securities(rows, securities["security_id"], self.report)
                self._set_aside.append(unknown.select(file="source_file", security_id="security_id").unique())
            waiting.add(rows)

    def store(self, session: Session) -> pl.DataFrame:
        """Returns the first few rows whose values came or went, as `Session.differences` does."""
        session.replace(PRICES_SET_ASIDE, pl.concat(self._set_aside).unique(), file=sorted(self._stale))
        return self._replace(session) if session.extent(PRICES).rows else self._fill(session)

    def _fill(self, session: Session) -> pl.DataFrame:
        """Fills an empty table. The store is asked nothing, so each period is made ready while the last is written."""
        session.delete(PRICES)
        earliest, all_repeated = PRICES.empty(), [REPEATED_PRICES.empty()]
        for period in _in_runs(self._waiting.rows_by_year):
            rows, repeated = self._merged(period, PRICES.empty())
            session.append(PRICES, rows)
            if earliest.height <= ROWS_DESCRIBED:
                earliest = pl.concat([earliest, _earliest(rows, ROWS_DESCRIBED + 1)])
            all_repeated.append(repeated)
        session.replace(REPEATED_PRICES, pl.concat(all_repeated))
        return earliest.with_columns(is_new=True)

    def _replace(self, session: Session) -> pl.DataFrame:
        changed = PRICES.empty().with_columns(is_new=True)
        for period in _in_runs(self._affected_years(session)):
            rows, repeated = self._merged(period, self._unchanged(session, period))
            session.replace(REPEATED_PRICES, repeated, period)
            # Prices mostly grow at the end, and the rows before that stay as they are stored.
            period = DateRange(session.first_differing_day(PRICES, rows, period) or date.max, period.last)
            rows = rows.filter(pl.col("date") >= period.first)
            if changed.height <= ROWS_DESCRIBED:
                more = session.differences(PRICES, rows, period, ROWS_DESCRIBED + 1)
                changed = pl.concat([changed, more.select(changed.columns)])
            session.delete(PRICES, period)
            session.append(PRICES, rows)
        return changed

    def _affected_years(self, session: Session) -> dict[int, int]:
        """Returns the years in which the stale files have rows or had any, each with about its number of rows."""
        counts, years = self._waiting.rows_by_year, set(self._waiting.rows_by_year)
        for table in (PRICES, REPEATED_PRICES):
            _, first, last = session.extent(table, source_file=sorted(self._stale))
            years.update(range(first.year, last.year + 1) if first and last else ())
        return {year: max(counts[year], session.extent(PRICES, _years(year, year)).rows) for year in years}

    def _merged(self, period: DateRange, unchanged: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Returns the period's rows, one to a key, and those that shared a key as their files have them."""
        parsed = [part for year in range(period.first.year, period.last.year + 1) for part in self._waiting.take(year)]
        rows = pl.concat([unchanged, *parsed])
        if has_unique_keys(rows, PRICES.key):
            return rows, REPEATED_PRICES.empty()
        is_repeated = rows.select(PRICES.key).is_duplicated()
        repeated = rows.filter(is_repeated).sort(pl.col("source_file").replace_strict(self._rank), "source_row")
        return pl.concat([rows.filter(~is_repeated), one_row_per_key(PRICES, repeated, self.report)]), repeated

    def _unchanged(self, session: Session, period: DateRange) -> pl.DataFrame:
        """Returns the rows of the files that are not parsed again."""
        kept = [file for file in self._rank if file not in self._stale]
        stored, repeated = session.read(PRICES, period, source_file=kept), session.read(REPEATED_PRICES, period)
        if repeated.is_empty():
            return stored
        unmerged = repeated.filter(pl.col("source_file").is_in(kept))
        return pl.concat([stored.join(repeated, on=PRICES.key, how="anti"), unmerged])


def _in_runs(rows_by_year: Mapping[int, int]) -> Iterator[DateRange]:
    """Yields periods of successive years, each with a bounded number of rows."""
    run: list[int] = []
    size = 0
    for year, rows in sorted(rows_by_year.items()):
        if run and (size + rows > spool.ROWS_AT_ONCE or year > run[-1] + 1):
            yield _years(run[0], run[-1])
            run, size = [], 0
        run.append(year)
        size += rows
    if run:
        yield _years(run[0], run[-1])


def _earliest(rows: pl.DataFrame, count: int) -> pl.DataFrame:
    return rows.head(count) if rows["date"].is_sorted() else rows.bottom_k(count, by="date").sort("date")


def _years(first: int, last: int) -> DateRange:
    return DateRange(date(first, 1, 1), date(last, 12, 31))
