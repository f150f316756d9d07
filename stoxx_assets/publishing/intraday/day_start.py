"""What a day of ticks starts from, read from the store."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl

from stoxx_assets.calculation.adjusted_market import AdjustedMarket
from stoxx_assets.calculation.calculation import IndexResult
from stoxx_assets.calculation.forecast import forecast
from stoxx_assets.calculation.past import by_index
from stoxx_assets.calculation.points import dividend_points
from stoxx_assets.engine.arrays import Floats, Integers, positions
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.engine.series import series_array
from stoxx_assets.errors import NeedsAttentionError, StoxxError
from stoxx_assets.intraday.dissemination import Note
from stoxx_assets.intraday.hours import hours_of
from stoxx_assets.intraday.marks import DayClock
from stoxx_assets.intraday.start import DayStart, IndexStart
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.readers.report import suggestion
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.settings.intraday import IndexHours
from stoxx_assets.store.progress import Progress, leading_progress, progress_by_index, read_progress
from stoxx_assets.tables.codes import VARIANTS
from stoxx_assets.tables.points import DIVIDEND_POINTS
from stoxx_assets.tables.price_checks import HUNDREDFOLD_JUMP
from stoxx_assets.tables.results import INDEX_LEVELS, RAW_PRICES

_ONE_DAY = timedelta(days=1)


class _Opening(NamedTuple):
    """An index before the open of the dissemination day after a close."""

    adjusted: AdjustedMarket
    result: IndexResult
    dividend_points: float | None


class NotYetError(StoxxError):
    """The day can be replayed once the store has caught up."""


class OutdatedError(NotYetError):
    """The close exists, but awaits its restatement."""


def day_start(stored_home: StoredHome, day: date, index_ids: Collection[str] = ()) -> tuple[DayStart, list[Note]]:
    """Returns what these indices, or else all, open with. The notes name those that have no values that day."""
    _require_known(stored_home, index_ids)
    progress = leading_progress(stored_home.session, index_ids).get(INDEX_LEVELS.name, Progress())
    of_index = progress_by_index(stored_home.session).get(INDEX_LEVELS.name, {})
    if progress.is_outdated and day > progress.valid_through:
        raise OutdatedError(f"The inputs have changed, and the levels up to {day} with them: `stoxx run` renews them.")
    is_closed, clock = day <= progress.valid_through, DayClock(day)
    stored = by_index(stored_home.session.read(INDEX_LEVELS, DateRange(day, day)))
    starts, closes, notes, is_early = [], {}, [], False
    for calendar, indices in stored_home.calendars:
        close, ready = calendar.previous(day), []
        for index in (index for index in indices if not index_ids or index.id in index_ids):
            if not calendar.is_open(day):
                notes.append(Note(index.id, f"{day} is not a dissemination day", is_warning=False))
            elif index.base_date >= day:
                notes.append(Note(index.id, f"it begins with the close of {index.base_date}", is_warning=False))
            elif close > (own := of_index.get(index.id, Progress())).valid_through:
                notes.append(Note(index.id, f"the close of {close} is not calculated yet"))
                is_early = True
            elif own.valid_through < day and (is_closed or own.is_outdated):
                notes.append(Note(index.id, f"it is held back, or its level of {day} is outdated"))
            else:
                ready.append(index.id)
        for opening in _openings(stored_home, close, ready, notes) if ready else ():
            index_id = opening.result.index.id
            starts.append(_index_start(stored_home, opening, clock, stored[index_id]))
            closes[index_id] = close
    if not starts:
        causes = "; ".join(dict.fromkeys(note.text for note in notes))
        raise (NotYetError if is_early else StoxxError)(f"No index has intraday values on {day}: {causes}.")

    starts.sort(key=lambda start: start.index.id)
    previous = {one.index.id: _rates(stored_home, one.rates_needed, closes[one.index.id]) for one in starts}
    currencies = {currency for one in starts for currency in one.rates_needed}
    today = np.array([day], "datetime64[D]")
    # A closed day has the rates that its close had, even those carried from an earlier day.
    fixed = [name for name in currencies if is_closed or not len(stored_home.market.rates.days_carried(name, today))]
    known = stored_home.market.securities["security_id"].to_list()
    rates, settings = _rates(stored_home, fixed, day), stored_home.settings
    own_day = (
        (rates, _stored_prices(stored_home, day))
        if is_closed
        else (_plausible(stored_home, rates, previous, notes), {})
    )
    return DayStart(
        clock, starts, known, previous, *own_day, settings.intraday, settings.threshold(HUNDREDFOLD_JUMP)
    ), notes


def _plausible(
    stored_home: StoredHome, rates: dict[str, float], previous: dict[str, dict[str, float]], notes: list[Note]
) -> dict[str, float]:
    """Returns the rates without the absurd ones. Those of a day that is not calculated have passed no check."""
    limit = min(1 + stored_home.settings.intraday.max_rate_move, stored_home.settings.threshold(HUNDREDFOLD_JUMP))
    before = {name: rate for own in previous.values() for name, rate in own.items()}
    far = sorted(name for name, rate in rates.items() if max(rate / before[name], before[name] / rate) > limit)
    text = "the day's rate in fx_rates, {} after {}, is left out as absurd"
    notes.extend(Note(name, text.format(rates[name], before[name])) for name in far)
    return {name: rate for name, rate in rates.items() if name not in far}


def _openings(stored_home: StoredHome, close: date, index_ids: list[str], notes: list[Note]) -> Iterator[_Opening]:
    """Yields each index's open after a close. One whose inputs lack something gets a note, and the others go on."""
    for calendar, indices in stored_home.closed_indices(close, index_ids):
        opening = forecast(stored_home.inputs, calendar, indices, DateRange(close, close))
        # DVP Guide 3.5: the day's ex-dividends are known before the open.
        has_points = read_progress(stored_home.session, DIVIDEND_POINTS.name, index_ids).valid_through >= close
        points = (
            {name: one.levels["level"].item() for name, one in dividend_points(opening).items()} if has_points else {}
        )
        for index in indices:
            try:
                result = opening.result_of(index)
            except NeedsAttentionError as error:
                notes.append(Note(index.id, f"it cannot open: {' '.join(str(error).split())}"))
                continue
            if index.dividend_points and not has_points:
                notes.append(Note(index.id, f"no DVP opening value: the points of {close} are not calculated yet"))
            yield _Opening(opening.adjusted, result, points.get(index.id))


def _require_known(stored_home: StoredHome, index_ids: Collection[str]) -> None:
    known = [index.id for index in stored_home.indices]
    for prefix, named in (("", index_ids), ("stoxx.toml, intraday.indices: ", stored_home.settings.intraday.indices)):
        for name in (name for name in named if name not in known):
            raise StoxxError(f"{prefix}{name} is no index of this home{suggestion(name, known)}.")


def _index_start(stored_home: StoredHome, opening: _Opening, clock: DayClock, stored: pl.DataFrame) -> IndexStart:
    adjusted, index, valuation = opening.adjusted, opening.result.index, opening.result.valuation
    members = valuation.members(1)
    securities, day = valuation.securities[members], np.ones(len(members), dtype=np.int64)
    variants = [VARIANTS.index(variant) for variant in index.variants]
    is_stated = np.isin(members, valuation.security_of(adjusted.adjusted_prices.filter("at_close")))
    stated_hours = stored_home.settings.intraday.indices.get(index.id, IndexHours())
    return IndexStart(
        index,
        hours_of(index, securities["country"].to_list(), clock, stated_hours),
        securities["security_id"].to_list(),
        securities["currency"].to_list(),
        valuation.quantity(members, day),
        _with_holiday_closes(stored_home, adjusted, securities["security_id"], valuation.prices.opening(members, day))[
            variants
        ],
        np.where(is_stated, valuation.prices.closing(members, day), np.nan)[variants],
        _published(index, opening.result.divisors.divisor),
        opening.dividend_points,
        _published(index, series_array(index, stored, "level", valuation.days)) if stored.height else None,
    )


def _published(index: IndexDefinition, series: Integers | Floats) -> np.ndarray:
    return series[[index.calculated_variants.index(variant) for variant in index.variants], :, 1]


def _with_holiday_closes(
    stored_home: StoredHome, adjusted: AdjustedMarket, members: pl.Series, prices: Floats
) -> Floats:
    """Returns the prices with any trade since the index's last close, which is then the last available one (4.5)."""
    between = DateRange(adjusted.close + _ONE_DAY, adjusted.period.last - _ONE_DAY)
    if between.first > between.last:
        return prices
    trades = stored_home.session.read(RAW_PRICES, between, ("date", "security_id", "close"))
    if trades.is_empty():
        return prices
    ex_dates = adjusted.adjusted_prices.filter(~pl.col("at_close")).group_by("security_id").agg(pl.max("ex_date"))
    trades = (
        trades.filter(pl.col("security_id").is_in(members.implode()))
        .sort("date")
        .unique("security_id", keep="last")
        .join(ex_dates, on="security_id", how="left")
        .filter(pl.col("ex_date").is_null() | (pl.col("date") >= pl.col("ex_date")))
    )
    prices[:, positions(trades["security_id"], members)] = trades["close"].to_numpy()
    return prices


def _rates(stored_home: StoredHome, currencies: Collection[str], day: date) -> dict[str, float]:
    days = np.array([day], "datetime64[D]")
    return {currency: float(stored_home.market.rates.per_euro(currency, days)[0]) for currency in currencies}


def _stored_prices(stored_home: StoredHome, day: date) -> dict[str, list[float]]:
    prices: dict[str, list[float]] = defaultdict(list)
    for security, *own in stored_home.session.read(
        RAW_PRICES, DateRange(day, day), ("security_id", "open", "close")
    ).rows():
        prices[security] += filter(None, own)
    return prices
