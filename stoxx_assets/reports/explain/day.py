"""One index on one day and at the close before it, read from the store."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from stoxx_assets.calculation.adjusted_market import AdjustedMarket
from stoxx_assets.calculation.past import past_valuations
from stoxx_assets.calculation.state import State
from stoxx_assets.calculation.tables import Match, Tables
from stoxx_assets.engine.arrays import Dates, dates
from stoxx_assets.engine.calendars import Calendar, DateRange
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.valuation import Valuation
from stoxx_assets.errors import StoxxError
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.store.progress import read_progress
from stoxx_assets.store.session import Session
from stoxx_assets.store.states import StoredTables
from stoxx_assets.tables.inputs import COMPOSITIONS, INDEX_DEFINITIONS
from stoxx_assets.tables.results import ADJUSTED_PRICES, DIVIDEND_CORRECTIONS, DIVISORS, HOLDINGS, INDEX_LEVELS
from stoxx_assets.tables.reviews import REVIEW_COMPOSITIONS
from stoxx_assets.tables.table import Table

EVE, TODAY = 0, 1

_ONE_DAY = timedelta(days=1)
_SATURDAY = 5


@dataclass(frozen=True)
class IndexDay:
    """The stored rows of one index on one day and at the close before, in one currency."""

    index: IndexDefinition
    currency: str
    day: date
    eve: date
    """The dissemination day before; on the base date, the calendar day before."""
    is_outdated: bool
    market: Market
    valuation: Valuation
    levels: pl.DataFrame
    """The levels, like the divisors, are those of both days."""
    divisors: pl.DataFrame
    corrections: pl.DataFrame
    compositions: pl.DataFrame
    """The input rows that take effect on the day."""
    steps: pl.DataFrame
    """The day's rows of `adjusted_prices`, with their terms and source where the inputs still give that result."""

    @property
    def is_base_date(self) -> bool:
        return self.day == self.index.base_date

    @property
    def currency_place(self) -> int:
        return self.index.currencies.index(self.currency)

    def taking_effect(self, rows: pl.DataFrame, column: str) -> pl.DataFrame:
        return rows.filter(pl.col(column).is_between(self.eve, self.day, closed="right")).sort(column)


def read_day(
    session: Session, market: Market, index: IndexDefinition, day: date, currency: str, warn: Callable[[str], None]
) -> IndexDay:
    stored_days = session.read(INDEX_LEVELS, columns=["date"], index_id=index.id)["date"].unique().sort()
    _require_level(session, index, day, stored_days)
    eve = day - _ONE_DAY if day == index.base_date else _day_before(stored_days, day)
    span, period = DateRange(eve or day, day), DateRange((eve or day) + _ONE_DAY, day)
    levels = session.read(INDEX_LEVELS, span, index_id=index.id, currency=currency)
    divisors = session.read(DIVISORS, span, index_id=index.id, currency=currency)
    tables, days = _KnownSecurities(StoredTables(session), market), np.array(span, dtype="datetime64[D]")
    [valuation] = past_valuations(tables, market, [index], days)

    series_days = {
        (variant, one) for variant in index.variants for one in (eve, day) if one != index.base_date - _ONE_DAY
    }
    is_whole = all(series_days <= set(rows.select("variant", "date").rows()) for rows in (levels, divisors))
    if eve is None or not is_whole or valuation.holdings.is_empty():
        raise StoxxError(f"{index.id} has changed since {day} was calculated. `stoxx run` renews it.")
    if is_outdated := read_progress(session, INDEX_LEVELS.name, [index.id]).valid_through < day:
        warn(
            f"The inputs have changed since {day} was calculated, so its figures may not add up. `stoxx run` renews it."
        )

    held = valuation.holdings["security_id"].unique().to_list()
    steps = tables.read(ADJUSTED_PRICES, DateRange(day, day), calendar=index.calendar_key, security_id=held)
    if steps.height and day != index.base_date:
        calendar = _calendar_of(index.calendar_key, dates(stored_days.to_frame()))
        state = State.at(eve, tables, calendar.name, [index.id])
        steps = _with_terms(steps, AdjustedMarket(market, calendar, days, state, tables))
    return IndexDay(
        index,
        currency,
        day,
        eve,
        is_outdated,
        market,
        valuation,
        levels,
        divisors,
        session.read(DIVIDEND_CORRECTIONS, period, index_id=index.id, currency=currency),
        _compositions(session, index, period),
        steps.sort("step"),
    )


def _compositions(session: Session, index: IndexDefinition, period: DateRange) -> pl.DataFrame:
    rows = session.read(COMPOSITIONS, period, index_id=index.id)
    if index.review:
        from stoxx_assets.reviews.maintenance import applied_compositions  # Slow to import.

        file_of = dict(session.read(INDEX_DEFINITIONS, columns=("index_id", "source_file")).iter_rows())
        rows = applied_compositions(rows, session.read(REVIEW_COMPOSITIONS, period, index_id=index.id), file_of)
    return rows.sort("effective_date", "source_file", "source_row")


def _day_before(stored_days: pl.Series, day: date) -> date | None:
    earlier: list[date] = stored_days.filter(stored_days < day).tail(1).to_list()
    return earlier[0] if earlier else None


def _require_level(session: Session, index: IndexDefinition, day: date, stored_days: pl.Series) -> None:
    if day < index.base_date:
        raise StoxxError(f"{index.id} has no level on {day}: its base date is {index.base_date}.")
    if day in stored_days:
        return
    before, progress = _day_before(stored_days, day), read_progress(session, INDEX_LEVELS.name, [index.id])
    later = stored_days.filter(stored_days > day)
    if before and (
        len(later) or day <= progress.valid_through or (day.weekday() >= _SATURDAY and (day - before).days < 3)
    ):
        kind = f"a {day:%A}" if day.weekday() >= _SATURDAY else f"a holiday in the calendar {index.calendar}"
        after = f", and the next is {later[0]}" if len(later) else ""
        raise StoxxError(
            f"{index.id} has no level on {day}, which is {kind}. The previous dissemination day is {before}{after}."
        )
    last = f": its last day is {stored_days[-1]}" if before else ""
    raise StoxxError(f"{index.id} is not calculated for {day}{last}. `stoxx run` calculates the days that have prices.")


@dataclass(frozen=True)
class _KnownSecurities:
    """The stored rows, without those of securities that have left the inputs since they were calculated."""

    stored: Tables
    market: Market

    def read(
        self, table: Table, period: DateRange | None = None, columns: Sequence[str] = (), **matches: Match
    ) -> pl.DataFrame:
        return self._known(self.stored.read(table, period, columns, **matches))

    def last_rows(self, table: Table, day: date, **matches: Match) -> pl.DataFrame:
        rows = self._known(self.stored.last_rows(table, day, **matches))
        return rows.filter(pl.col("status") != "left") if table is HOLDINGS else rows

    def _known(self, rows: pl.DataFrame) -> pl.DataFrame:
        is_known = pl.col("security_id").is_in(self.market.securities["security_id"].implode())
        return rows.filter(is_known) if "security_id" in rows.columns else rows


def _calendar_of(name: str, stored_days: Dates) -> Calendar:
    """The calendar as far as it is stored, which spares loading an exchange's."""
    holidays = np.setdiff1d(np.arange(stored_days[0], stored_days[-1]), stored_days)
    return Calendar(name, np.busdaycalendar(holidays=holidays))


def _with_terms(steps: pl.DataFrame, adjusted: AdjustedMarket) -> pl.DataFrame:
    """The steps with their terms. Results do not name their input rows, so the day's events are applied again."""
    replayed = adjusted.adjustments.steps
    same = ["security_id", "step", "action", "share_ratio", "price_adjusted", "net_adjusted", "gross_adjusted"]
    terms = replayed.select(*same, pl.exclude(steps.columns))
    return steps.join(terms, on=same, how="left", nulls_equal=True)
