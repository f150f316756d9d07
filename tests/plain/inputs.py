"""Reads a valid home whose tables are CSV files. It ships no tax rates: the home must list them."""

import csv
import tomllib
from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta
from fractions import Fraction

from tests.plain.calendars import ONE_DAY, Calendar
from tests.plain.rounding import round_to_places, truncate_to_places

INPUT_PLACES = 7
FREE_FLOAT_PLACES = 4
CORRECTION_MONTHS = 3
HUNDREDTHS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ILA": "ILS"}
NUMBER_COLUMNS = {
    *("close", "rate", "shares", "weighting_factor", "cap_factor", "amount", "corrected_amount", "tax_rate"),
    *("held", "received", "rights", "price", "price_high", "tendered_shares", "dividend_disadvantage"),
}


class Row(dict):
    """One line of a table, with its columns as attributes. An empty or absent cell is None."""

    __getattr__ = dict.get


@dataclass(frozen=True)
class Definition:
    id: str
    weighting: str
    base_date: date
    base_value: Fraction
    calendar: Calendar
    currencies: list
    variants: list
    dividend_points: str | None
    distribution_points: bool


@dataclass(frozen=True)
class Correction:
    dividend_number: int
    change: Fraction  # gross, per share, in the dividend's currency


def parse_cell(column, text):
    if column.endswith("date") or column == "valid_from":
        return date.fromisoformat(text)
    if column in NUMBER_COLUMNS:
        return round_to_places(Fraction(text), INPUT_PLACES)
    if column in ("bid", "ask"):
        return truncate_to_places(Fraction(text), INPUT_PLACES)
    if column == "free_float":
        return round_to_places(Fraction(text), FREE_FLOAT_PLACES)
    if column in ("underwritten", "tradable"):
        return {"true": True, "false": False}[text.lower()]
    return text


def read_table(home, name):
    path = home / "inputs" / f"{name}.csv"
    if not path.exists():
        return []
    with path.open(newline="", encoding="utf-8") as file:
        return [
            Row({column: parse_cell(column, text) for column, text in line.items() if text})
            for line in csv.DictReader(file)
        ]


def read_definitions(home):
    return [parse_definition(path.read_text("utf-8")) for path in sorted(home.glob("indices/*.toml"))]


def parse_definition(text):
    settings = tomllib.loads(text)
    return Definition(
        id=settings["id"],
        weighting=settings["weighting"],
        base_date=settings["base_date"],
        base_value=Fraction(str(settings["base_value"])),
        calendar=Calendar(settings.get("calendar", "europe"), tuple(settings.get("holidays", ()))),
        currencies=settings.get("currencies", ["EUR"]),
        variants=settings.get("variants", ["price", "net", "gross"]),
        dividend_points=settings.get("dividend_points"),
        distribution_points=settings.get("distribution_points", False),
    )


def grouped(rows, column):
    groups = defaultdict(list)
    for row in rows:
        groups[row[column]].append(row)
    return dict(groups)


def months_after(day, months):
    """The same day of a later month, or that month's last day."""
    year, month_index = divmod(day.year * 12 + day.month + months, 12)
    month_end = date(year, month_index + 1, 1) - timedelta(days=1)
    return month_end.replace(day=min(day.day, month_end.day))


def amendments(dividend):
    """The dates on which a dividend's amount changes, each with the new amount, in order."""
    changes = []
    if dividend.corrected_date and dividend.corrected_date < (dividend.cancelled_date or date.max):
        changes.append((dividend.corrected_date, dividend.corrected_amount))
    if dividend.cancelled_date:
        changes.append((dividend.cancelled_date, Fraction(0)))
    return changes


class Inputs:
    """The tables of a home, grouped by the dates they carry. Dividends are events of the type "dividend"."""

    def __init__(self, home):
        self.securities = {row.security_id: row for row in read_table(home, "securities")}
        self.closes = grouped(read_table(home, "prices"), "date")
        self.compositions = {
            index_id: grouped(rows, "effective_date")
            for index_id, rows in grouped(read_table(home, "compositions"), "index_id").items()
        }
        self.rates = grouped(sorted(read_table(home, "fx_rates"), key=lambda row: row.date), "currency")
        self.taxes = grouped(read_table(home, "withholding_taxes"), "country")

        actions = read_table(home, "corporate_actions")
        self.deletions = {}
        for action in sorted(actions, key=lambda row: row.ex_date):
            if action.type == "deletion":
                self.deletions.setdefault(action.security_id, action)
        self.trades_again_on = {}
        for day, rows in sorted(self.closes.items()):
            for row in rows:
                if self.is_deleted(row.security_id, day):
                    self.trades_again_on.setdefault(row.security_id, day)
        self.shares = grouped(read_table(home, "shares"), "effective_date")
        self.corrections = defaultdict(list)
        events = [*self.dividend_events(read_table(home, "dividends")), *actions]
        self.events = grouped(events, "ex_date")

    def dividend_events(self, dividends):
        """Gives each dividend as it stood on its ex-date, and files the later changes as corrections."""
        for number, dividend in enumerate(dividends):
            amount_on_ex_date = amount = dividend.amount
            for day, new_amount in amendments(dividend):
                if day <= dividend.ex_date:
                    amount_on_ex_date = new_amount
                elif day <= months_after(dividend.ex_date, CORRECTION_MONTHS):
                    self.corrections[day].append(Correction(number, new_amount - amount))
                amount = new_amount
            if (dividend.cancelled_date or date.max) > dividend.ex_date:
                treatment = "special" if dividend.type == "special" else "regular"
                yield Row(dividend, type="dividend", treatment=treatment, amount=amount_on_ex_date, number=number)

    def is_deleted(self, security_id, day):
        return security_id in self.deletions and self.deletions[security_id].ex_date <= day

    def is_away(self, security_id, day, previous_day):
        """Deleted by the day, and without a new close by the dissemination day before. One deletion is modelled."""
        return self.is_deleted(security_id, day) and previous_day < self.trades_again_on.get(security_id, date.max)

    def events_of(self, when, previous_day):
        """A stock that is away has only the events that change its share count whatever its price."""
        return [
            event
            for event in self.events.get(when, [])
            if event.type in ("split", "stock_dividend")
            or not self.is_away(event.security_id, when - ONE_DAY, previous_day)
        ]

    def tax_rate(self, event):
        """The row's own rate, else the one its country has on the ex-date."""
        if event.tax_rate is not None:
            return event.tax_rate
        country = self.securities[event.security_id].country
        valid = [row for row in self.taxes.get(country, []) if (row.valid_from or date.min) <= event.ex_date]
        if not valid:
            raise ValueError(f"{country} has no withholding tax rate on {event.ex_date}")
        return max(valid, key=lambda row: row.valid_from or date.min).rate

    def units_per_euro(self, currency, day):
        if currency == "EUR":
            return Fraction(1)
        rows = self.rates.get(currency, [])
        known = bisect_right(rows, day, key=lambda row: row.date)
        if not known:
            raise ValueError(f"{currency} has no rate up to {day}")
        latest = rows[known - 1]
        return latest.rate or round_to_places((latest.bid + latest.ask) / 2, INPUT_PLACES)

    def exchange_rate(self, source, target, day):
        """What one unit of `source` is worth in `target`."""
        if source in HUNDREDTHS:
            return self.exchange_rate(HUNDREDTHS[source], target, day) / 100
        if target in HUNDREDTHS:
            return self.exchange_rate(source, HUNDREDTHS[target], day) * 100
        if source == target:
            return Fraction(1)
        return self.units_per_euro(target, day) / self.units_per_euro(source, day)
