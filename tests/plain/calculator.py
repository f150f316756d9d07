"""Walks each index through its dissemination days, one at a time, in exact fractions."""

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import NamedTuple

from tests.plain.calendars import ONE_DAY, dates_between, is_third_friday
from tests.plain.inputs import Inputs, read_definitions
from tests.plain.market import Market
from tests.plain.membership import Membership
from tests.plain.rounding import round_to_integer

RESET_MONTHS = {"annual": (12,), "quarterly": (3, 6, 9, 12)}


class Level(NamedTuple):
    level_unrounded: float
    divisor: int
    market_cap: int


@dataclass
class Results:
    levels: dict = field(default_factory=dict)  # (date, index_id, variant, currency) -> Level
    dividend_points: dict = field(default_factory=dict)  # (date, index_id) -> running sum
    distribution_points: dict = field(default_factory=dict)  # (date, index_id) -> running sum


def calculate(home: Path) -> Results:
    """Every index of the home, from its base date to the last date with a close."""
    inputs = Inputs(home)
    results = Results()
    for definition in read_definitions(home):
        IndexWalk(definition, inputs, results).run()
    return results


class IndexWalk:
    def __init__(self, definition, inputs, results):
        self.definition = definition
        self.inputs = inputs
        self.results = results
        self.exchange_rate = cache(inputs.exchange_rate)
        self.market = Market(inputs)
        self.stocks = self.market.stocks
        self.membership = Membership(definition, inputs, self.stocks)
        self.variants = {"price", *definition.variants}
        self.points_currency = "EUR" if "EUR" in definition.currencies else definition.currencies[0]

        self.divisors = {}  # by (variant, currency)
        self.closing_caps = {}  # by (variant, currency)
        self.dividend_points = self.distribution_points = Fraction(0)
        self.reinvestments = {}  # by dividend number, for those that went ex in the index
        self.last_holdings = {}  # by security: its quantity and growth at its latest close in the index

    def run(self):
        """Starts at the earliest input, so that the base date finds prices and quantities carried forward."""
        inputs, calendar = self.inputs, self.definition.calendar
        first = min(*inputs.closes, *inputs.shares, *inputs.events, *inputs.compositions[self.definition.id])
        last = max(inputs.closes)
        previous_day = calendar.day_before(first)
        while (day := calendar.day_after(previous_day)) <= last:
            self.step(previous_day, day)
            previous_day = day

    def step(self, previous_day, day):
        base_date = self.definition.base_date
        dates = dates_between(previous_day + ONE_DAY, day)
        ex_dates = []
        for when in dates:
            opened = self.market.open_date(when, previous_day, day)
            self.membership.open_date(when, opened)
            ex_dates += opened
        lines = [line for ex_date in ex_dates for line in ex_date.lines]
        self.market.settle_free_floats(lines)
        self.membership.finish_day(previous_day, day, lines)
        quantities = self.membership.quantities() if day >= base_date else {}
        ex_dates_of_members = [ex_date for ex_date in ex_dates if ex_date.security_id in quantities]

        if day > base_date:
            self.remember_dividends(ex_dates_of_members, quantities)
            self.move_divisors(quantities, dates, previous_day)

        self.market.close(dates, self.definition.calendar.day_after(day))
        if day < base_date:
            return
        self.closing_caps = self.market_caps(quantities, day)
        for security_id, quantity in quantities.items():
            self.last_holdings[security_id] = (quantity, self.stocks[security_id].growth)

        if day == base_date:
            for series, market_cap in self.closing_caps.items():
                self.divisors[series] = round_to_integer(market_cap / self.definition.base_value)
        else:
            self.reset_dividend_points(previous_day, day)
            for ex_date in ex_dates_of_members:
                for payout in ex_date.payouts:
                    self.add_points(payout, quantities[payout.security_id], previous_day)
        self.record(day)

    def market_caps(self, quantities, rates_day):
        """7.1 at the present prices, by variant and currency. Each member's value is rounded first."""
        caps = {(variant, currency): 0 for variant in self.variants for currency in self.definition.currencies}
        for security_id, quantity in quantities.items():
            stock = self.stocks[security_id]
            if stock.prices is None:
                raise ValueError(f"{security_id} is in {self.definition.id} without any price")
            for currency in self.definition.currencies:
                multiplier = quantity * self.exchange_rate(stock.currency, currency, rates_day)
                for variant in self.variants:
                    caps[variant, currency] += round_to_integer(stock.prices[variant] * multiplier)
        return caps

    def move_divisors(self, quantities, dates, previous_day):
        """7.2."""
        corrections = [
            correction
            for when in dates
            for correction in self.inputs.corrections.get(when, [])
            if correction.dividend_number in self.reinvestments
        ]
        for series, adjusted_cap in self.market_caps(quantities, previous_day).items():
            extra_cash = sum(self.corrected_cash(each, *series, previous_day) for each in corrections)
            ratio = Fraction(adjusted_cap - extra_cash, self.closing_caps[series])
            self.divisors[series] = round_to_integer(self.divisors[series] * ratio)

    def remember_dividends(self, ex_dates, quantities):
        for ex_date in ex_dates:
            for reinvestment in ex_date.reinvestments:
                self.reinvestments[reinvestment.dividend_number] = reinvestment
            # A stock can join, go ex and be corrected within one step, and then has no earlier holding.
            holding = (quantities[ex_date.security_id], ex_date.stock.growth)
            self.last_holdings.setdefault(ex_date.security_id, holding)

    def corrected_cash(self, correction, variant, currency, previous_day):
        """8.7: what the variant has yet to reinvest, negative if it reinvested too much."""
        weighting = self.definition.weighting
        dividend = self.reinvestments[correction.dividend_number]
        quantity, growth = self.last_holdings[dividend.security_id]
        change = correction.change * dividend.parts[variant] * dividend.growth[weighting] / growth[weighting]
        return change * quantity * self.exchange_rate(dividend.currency, currency, previous_day)

    def reset_dividend_points(self, previous_day, day):
        """DVP Guide 3.3."""
        months = RESET_MONTHS.get(self.definition.dividend_points, ())
        passed = dates_between(previous_day, day - ONE_DAY)
        if any(is_third_friday(when) and when.month in months for when in passed):
            self.dividend_points = Fraction(0)

    def add_points(self, payout, quantity, previous_day):
        """DVP Guide 3.1 and Distribution Points Calculation Guide 4.1."""
        weighting = self.definition.weighting
        stock = self.stocks[payout.security_id]
        amount, currency = payout.amounts[weighting], stock.currency
        if payout.line:
            line_stock = self.stocks[payout.line.security_id]
            if not line_stock.awaits_first_trade and not line_stock.expires_worthless:
                amount = line_stock.prices["gross"] * payout.line.per_parent_share
                currency = line_stock.currency
        earning_quantity = quantity * payout.growth[weighting] / stock.growth[weighting]
        cash = amount * earning_quantity * self.exchange_rate(currency, self.points_currency, previous_day)
        points = cash / self.divisors["price", self.points_currency]
        self.dividend_points += points * payout.dividend_part
        self.distribution_points += points * payout.distribution_part

    def record(self, day):
        definition, results = self.definition, self.results
        for variant in definition.variants:
            for currency in definition.currencies:
                market_cap, divisor = self.closing_caps[variant, currency], self.divisors[variant, currency]
                level = Level(market_cap / divisor, divisor, market_cap)
                results.levels[day, definition.id, variant, currency] = level
        if definition.dividend_points:
            results.dividend_points[day, definition.id] = float(self.dividend_points)
        if definition.distribution_points:
            results.distribution_points[day, definition.id] = float(self.distribution_points)
