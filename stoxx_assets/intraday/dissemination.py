"""One index through the day: its levels, open quotation, settlement value and snapshots."""

from collections.abc import Iterator
from datetime import time
from typing import NamedTuple

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Floats, Integers
from stoxx_assets.engine.rounding import LEVEL_PLACES
from stoxx_assets.intraday.last_values import Block, LastValues
from stoxx_assets.intraday.marks import MARK, NEVER
from stoxx_assets.intraday.pricing import Priced, Pricing
from stoxx_assets.intraday.rows import dividend_points_row, snapshot_rows, value_rows
from stoxx_assets.intraday.start import DayStart, IndexStart, Symbols
from stoxx_assets.tables.intraday import INTRADAY_VALUES, LEVEL, OPEN_QUOTATION, SETTLEMENT, SNAPSHOTS
from stoxx_assets.tables.table import Table

SETTLEMENT_FROM, SETTLEMENT_TO, SETTLEMENT_VALUES = time(11, 50), time(12), 41
DIVIDEND_POINTS_AT = time(9)  # DVP Guide 3.5

Rows = Iterator[tuple[Table, pl.DataFrame]]


class Note(NamedTuple):
    """A remark on an index or a symbol, for the reader of a day's values."""

    subject: str
    text: str
    is_warning: bool = True


class Dissemination:
    """Turns the last prices at each mark into one index's rows."""

    def __init__(self, day: DayStart, start: IndexStart, symbols: Symbols, last_values: LastValues) -> None:
        self.start, self._hours, self._clock = start, start.hours, day.clock
        self._symbols, self._last_values = symbols, last_values
        self._members, self._pricing = symbols.of(start.members), Pricing(start, symbols.currencies)
        previous = day.previous_rates[start.index.id]
        self._previous_rates = np.array([previous.get(currency, np.nan) for currency in symbols.currencies])
        self._closing_rates = np.array([day.closing_rates.get(currency, np.nan) for currency in symbols.currencies])
        self._settles_from, self._settles_at = map(day.clock.mark, (SETTLEMENT_FROM, SETTLEMENT_TO))
        self._points_at = day.clock.mark(DIVIDEND_POINTS_AT)
        self._snapshots = sorted({self._settles_at, *map(day.clock.mark, day.settings.snapshots)})
        self._settling: list[Floats] = []
        self._awaits_open = start.hours.open_quotation_by is not None
        self._last: tuple[int, Floats] | None = None
        self._notes: list[Note] = []

    def rows(self, block: Block) -> Rows:
        hours, marks = self._hours, block.marks
        if self.start.dividend_points is not None and marks[0] <= self._points_at <= marks[-1]:
            yield INTRADAY_VALUES, dividend_points_row(self.start, self._clock, self._points_at)
        opened = self._last_values.openings[hours.start].mark[self._members]
        # The first opening price starts the dissemination (3.2).
        due = np.flatnonzero((marks >= opened.min()) & ((marks <= hours.end) | (marks == hours.last)))
        if len(due):
            yield from self._levels(Block(marks[due], block.value[due], block.moment[due]))
        if self._awaits_open and (mark := min(int(opened.max()), hours.open_quotation_by or 0)) <= marks[-1]:
            self._awaits_open = False
            yield from self._open_quotation(mark)

    def notes(self) -> Iterator[Note]:
        """What a reader of the values should know, once the feed has ended."""
        hours, name, text = self._hours, self.start.index.id, self._clock.text
        yield Note(name, f"region {hours.region}, from {text(hours.start)} to {text(hours.end)}", is_warning=False)
        if self._last is None:
            yield Note(name, f"no level: no member traded from {text(hours.start)} to {text(hours.last)}")
            return
        yield from self._notes
        if self._awaits_open:
            yield Note(name, "no open quotation: the ticks end before its deadline, and some members have not traded")
        if (count := sum(part.shape[-1] for part in self._settling)) != SETTLEMENT_VALUES:
            cause = f"{count} of the {SETTLEMENT_VALUES} values from {SETTLEMENT_FROM} to {SETTLEMENT_TO} exist"
            is_expected = hours.start <= self._settles_from and self._settles_at <= hours.end
            yield Note(name, f"no settlement value: {cause}", is_expected)
        mark, levels = self._last
        if mark < hours.last:
            yield Note(name, f"the levels end with the ticks at {text(mark)}, before the close at {text(hours.last)}")
        elif (stored := self.start.stored_levels) is not None:
            yield self._comparison(levels, stored)

    def _comparison(self, levels: Floats, stored: Floats) -> Note:
        index = self.start.index
        if (levels == stored).all():
            return Note(index.id, "the last level of each series equals the stored close", is_warning=False)
        variant, currency = worst = np.unravel_index(np.abs(levels - stored).argmax(), levels.shape)
        return Note(
            index.id,
            f"the last level of {index.variants[variant]} {index.currencies[currency]} is {levels[worst]:.2f}, but the "
            f"stored close is {stored[worst]:.2f}: the ticks do not end at the closing prices and rates",
        )

    def _levels(self, block: Block) -> Rows:
        marks, priced = block.marks, self._priced(block)
        self._last = int(marks[-1]), priced.levels[:, :, -1]
        yield INTRADAY_VALUES, value_rows(self.start, self._clock, LEVEL, marks, priced.levels)
        for at in np.flatnonzero(np.isin(marks, self._snapshots)).tolist():
            yield SNAPSHOTS, snapshot_rows(self.start, self._clock, LEVEL, int(marks[at]), priced, at)
        if (settles := (self._settles_from <= marks) & (marks <= self._settles_at)).any():
            self._settling.append(priced.levels[:, :, settles])
            if (values := np.concatenate(self._settling, axis=-1)).shape[-1] == SETTLEMENT_VALUES:
                self._note_silence(priced.traded_at[settles][-1])
                at_noon = np.array([self._settles_at])
                yield INTRADAY_VALUES, value_rows(self.start, self._clock, SETTLEMENT, at_noon, _average(values))

    def _note_silence(self, traded_at: Integers) -> None:
        """Notes a settlement window without any trade. The last price holds (4.5), but the feed likely has a gap."""
        if traded_at.max() < self._settles_from * MARK:
            text = (
                f"the settlement value has only old prices: no member traded from {SETTLEMENT_FROM} to {SETTLEMENT_TO}"
            )
            self._notes.append(Note(self.start.index.id, text))

    def _priced(self, block: Block) -> Priced:
        """The price hierarchy (4.5) at the rates of the hour (4.4)."""
        start, symbols = self.start, self._symbols
        moment = block.moment[:, self._members]
        has_traded = moment >= self._hours.start * MARK
        prices = np.where(has_traded, block.value[:, self._members], start.prices[:, np.newaxis])
        rates = _first_known(block.value[:, symbols.first_rate : symbols.first_closing_rate], self._previous_rates)
        if (is_closing := (block.marks >= self._hours.closing_rates_from)[:, np.newaxis]).any():
            closing = _first_known(block.value[:, symbols.first_closing_rate :], self._closing_rates)
            rates = np.where(is_closing, _first_known(closing, rates), rates)
            is_stated = is_closing & ~np.isnan(start.stated_closes[0])
            prices = np.where(is_stated, start.stated_closes[:, np.newaxis], prices)
            has_traded = has_traded & ~is_stated
            if block.marks[-1] == self._hours.last:
                self._note_rates(block.value[-1, symbols.first_rate : symbols.first_closing_rate], closing[-1])
        return self._pricing.priced(prices, np.where(has_traded, moment, NEVER), self._pricing.fx(rates))

    def _note_rates(self, real_time: Floats, closing: Floats) -> None:
        for rates, text in (
            (real_time, "no real-time rate of {} arrived, so the previous closing rate stood in"),
            (closing, "no closing rate of {} is known, so the last real-time rate stood in"),
        ):
            lacking = (name for name, rate in zip(self._symbols.currencies, rates, strict=True) if np.isnan(rate))
            if names := sorted(self.start.rates_needed.intersection(lacking)):
                self._notes.append(Note(self.start.index.id, text.format(", ".join(names))))

    def _open_quotation(self, mark: int) -> Rows:
        """5.1: an opening price at the rates of its moment, and any other at the previous closing rates."""
        start, first = self.start, self._last_values.openings[self._hours.start].at(self._members)
        has_opened = first.mark <= mark
        moment = np.where(has_opened, first.moment, NEVER)
        fx = self._pricing.own_fx(_first_known(self._last_values.rates_at(moment, mark), self._previous_rates))
        prices = np.where(has_opened, first.value, start.prices)
        priced = self._pricing.priced(prices[:, np.newaxis], moment[np.newaxis], fx)
        yield INTRADAY_VALUES, value_rows(start, self._clock, OPEN_QUOTATION, np.array([mark]), priced.levels)
        yield SNAPSHOTS, snapshot_rows(start, self._clock, OPEN_QUOTATION, mark, priced, 0)
        if missing := int((~has_opened).sum()):
            text = f"the open quotation has {missing} of {len(has_opened)} members at their previous or adjusted close"
            self._notes.append(Note(start.index.id, text, is_warning=missing == len(has_opened)))


def _first_known(values: Floats, others: Floats) -> Floats:
    return np.where(np.isnan(values), others, values)


def _average(levels: Floats) -> Floats:
    """5.2: the average of the values as they were disseminated. In whole hundredths it is exact."""
    scale, count = 10**LEVEL_PLACES, levels.shape[-1]
    total: Integers = np.rint(levels * scale).astype(np.int64).sum(axis=-1, keepdims=True)
    average: Floats = (2 * total + count) // (2 * count) / scale
    return average
