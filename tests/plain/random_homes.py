"""Small, valid homes in which as many awkward things as possible happen at once."""

import random
from datetime import date, timedelta
from pathlib import Path

from tests.plain import random_events
from tests.plain.calendars import FRIDAY, HOLIDAYS, Calendar, dates_between
from tests.plain.home_files import COLUMNS, write_home
from tests.plain.random_events import COMBINATIONS, UNITS_PER_EURO, SimulatedStock, sometimes

FIRST_DAYS = (date(2025, 4, 7), date(2025, 12, 8))
LONGEST_CLOSURE = timedelta(days=8)
QUOTE_CURRENCIES = ("EUR", "GBp", "USD", "EUR", "CHF", "JPY", "GBX", "GBP")
INDEX_CURRENCIES = (["EUR"], ["EUR", "USD"], ["USD", "EUR"], ["USD", "GBP"], ["CHF"], ["JPY", "EUR", "GBP"])
INDEX_VARIANTS = (*[["price", "net", "gross"]] * 4, ["net", "gross"], ["gross"], ["price", "net"])
COUNTRIES = ("DE", "GB", "US", "CH", "JP")


def write_random_home(root: Path, seed: int, *, corrections: bool = False) -> None:
    """Even seeds span Easter 2025, odd ones December's third Friday and Christmas.

    With `corrections`, the home is the same but for some dividends being amended after their ex-dates.
    """
    home = RandomHome(seed)
    if corrections:
        home.add_corrections()
    write_home(root, home.definitions, home.tables)


def days(count):
    return timedelta(days=count)


class RandomHome:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.first_day = FIRST_DAYS[seed % 2]
        self.last_day = Calendar("eurex").day_after(self.first_day + days(rng.randint(25, 36)))
        self.dates = dates_between(self.first_day, self.last_day)
        self.tables = {name: [] for name in COLUMNS}
        self.stocks = []
        self.definitions = []
        self.calendars = []
        # Events and compositions crowd on these dates, so that they meet.
        holidays = [day for day in self.dates if day.weekday() <= FRIDAY and not self.is_trading_day(day)]
        self.busy_dates = sorted({*rng.sample(self.dates[1:], 6), *rng.sample(holidays, 2)})
        self.busy_dates += [Calendar("eurex").day_after(holidays[0]), self.first_day + days(11)]

        self.add_rates()
        self.add_taxes()
        for number in range(rng.randint(8, 12)):
            self.add_ordinary_stock(number)
        for stock in rng.sample(self.stocks, rng.randint(0, 2)):
            stock.deleted_on = self.some_date()
        for day in self.dates:
            self.simulate(day)
        weightings = ["market_cap", "price", *rng.choices(["market_cap", "price"], k=rng.randint(1, 2))]
        for weighting, calendar in zip(weightings, rng.sample(list(HOLIDAYS), 4), strict=False):
            self.add_index(weighting, calendar)

    def add(self, table, **row):
        self.tables[table].append(row)

    @staticmethod
    def is_trading_day(day):
        return Calendar("eurex").is_open(day)

    def some_date(self):
        return self.rng.choice(self.busy_dates if self.rng.random() < 0.7 else self.dates[1:])

    def add_rates(self):
        rng, start = self.rng, self.first_day - days(5)
        for currency in ("USD", "GBP", "CHF", "JPY"):
            rate, has_spread = UNITS_PER_EURO[currency], rng.random() < 0.4
            for day in dates_between(start, self.last_day):
                rate *= rng.uniform(0.993, 1.007)
                if day == start or rng.random() < (0.85 if day.weekday() <= FRIDAY else 0.1):
                    quote = {"bid": rate * 0.9998, "ask": rate * 1.0002} if has_spread else {"rate": rate}
                    self.add("fx_rates", date=day, currency=currency, **quote)

    def add_taxes(self):
        for country in COUNTRIES:
            first_rate, later_rate = self.rng.sample([0, 0.15, 0.15315, 0.26375, 0.3, 0.35], 2)
            start = sometimes(self.rng, 0.5, date(2020, 1, 1))
            self.add("withholding_taxes", country=country, rate=first_rate, valid_from=start)
            if self.rng.random() < 0.5:
                self.add("withholding_taxes", country=country, rate=later_rate, valid_from=self.some_date())

    def add_security(self, stock):
        self.stocks.append(stock)
        self.add(
            "securities",
            security_id=stock.security_id,
            name=f"Company {stock.security_id}",
            country=self.rng.choice(COUNTRIES),
            currency=stock.currency,
        )

    def add_ordinary_stock(self, number):
        currency = QUOTE_CURRENCIES[number % len(QUOTE_CURRENCIES)]
        price = self.rng.uniform(20, 200) * UNITS_PER_EURO[currency]
        shares = 10 ** self.rng.uniform(8, 10)
        self.add_security(SimulatedStock(f"S{number:02}", currency, price, shares, self.first_day))

    def add_line(self, parent, day, price, shares, is_rights_line):
        rng = self.rng
        currency = parent.currency if is_rights_line or rng.random() < 0.6 else rng.choice(QUOTE_CURRENCIES)
        line = SimulatedStock(
            security_id=f"{parent.security_id}_{'RIGHTS' if is_rights_line else 'SPUN'}{len(self.stocks)}",
            currency=currency,
            price=price * UNITS_PER_EURO[currency] / UNITS_PER_EURO[parent.currency],
            shares=shares,
            first_trade=day + days(rng.choice([0, 0, 1, 2, 5, 9, 60])),
            ex_date=day,
            parent_id=parent.security_id,
            is_rights_line=is_rights_line,
        )
        self.add_security(line)
        return line.security_id

    def simulate(self, day):
        rng = self.rng
        eventful = set()
        for stock in list(self.stocks):
            if day == stock.deleted_on:
                self.add_deletion(stock, day)
            chance = (0.3 if day in self.busy_dates else 0.04) * (0.3 if stock.parent_id else 1)
            if day > stock.first_trade and not stock.is_rights_line and rng.random() < chance:
                self.add_events(stock, day)
                eventful.add(stock.security_id)
        for stock in self.stocks:
            is_eventful = stock.security_id in eventful or day == stock.ex_date
            if not stock.is_rights_line and (day == self.first_day or rng.random() < (0.2 if is_eventful else 0.015)):
                self.add_shares_row(stock, day)
            self.add_close(stock, day, is_eventful)

    def add_deletion(self, stock, day):
        price = self.rng.choice([0.0000001, stock.part_of_price(self.rng, 0.5, 1.3)])
        # An event in the holidays before the deletion would be taken off this price, and could exceed it.
        if stock.latest_event > day - LONGEST_CLOSURE:
            price = None
        self.add("corporate_actions", ex_date=day, security_id=stock.security_id, type="deletion", price=price)

    def add_events(self, stock, day):
        rng = self.rng
        stock.latest_event = day
        key = {"ex_date": day, "security_id": stock.security_id}
        dividend_count, action_count = rng.choice([(1, 0), (1, 0), (2, 0), (0, 1), (0, 2), (1, 1), (1, 3)])
        for _ in range(dividend_count):
            self.add("dividends", **key, **random_events.dividend(rng, stock, day))
        earlier_terms = []
        for action_type, draw_terms in random_events.pick_actions(rng, action_count):
            opens_line = draw_terms in (random_events.spin_off, random_events.rights_with_line)
            if opens_line and day > stock.deleted_on:
                continue
            price_before = stock.price
            terms = draw_terms(rng, stock)
            if opens_line:
                ratio = terms["received"] / terms["held"] if action_type == "spin_off" else 1
                line_price = (price_before - stock.price) / ratio
                terms["other_security_id"] = self.add_line(
                    stock, day, line_price, stock.shares * ratio, is_rights_line=action_type == "rights"
                )
            if action_type not in ("split", *COMBINATIONS):
                terms["tax_rate"] = random_events.own_tax_rate(rng)
            if terms not in earlier_terms:  # a repeated row would look like a mistake in the file
                earlier_terms.append(terms)
                self.add("corporate_actions", **key, type=action_type, **terms)

    def add_shares_row(self, stock, day):
        stock.shares = round(stock.shares * self.rng.uniform(0.9, 1.1))
        free_float = self.rng.choice([1, round(self.rng.uniform(0.2, 1), 4), round(self.rng.uniform(0.2, 1), 6)])
        self.add(
            "shares",
            effective_date=day,
            security_id=stock.security_id,
            shares=stock.shares,
            free_float=free_float,
        )

    def add_close(self, stock, day, is_eventful):
        rng = self.rng
        if day < stock.first_trade:
            return
        if day > stock.first_trade and rng.random() < (0.25 if is_eventful else 0.015):
            stock.silent_until = day + days(rng.choice([0, 1, 3, 8, 15]))
        chance = 0.93 if self.is_trading_day(day) else 0.6 if day.weekday() <= FRIDAY else 0.08
        is_required = day == stock.first_trade or (day == self.last_day and stock is self.stocks[0])
        if is_required or (day > stock.silent_until and rng.random() < chance):
            stock.price *= rng.uniform(0.98, 1.02)
            close = round(stock.price, rng.choice([2, 4, 9]) if stock.price > 1 else 9)
            self.add("prices", date=day, security_id=stock.security_id, close=close)
            if day >= stock.deleted_on:
                stock.trades_again_on = min(stock.trades_again_on, day)

    def add_index(self, weighting, calendar_name):
        rng = self.rng
        own_holidays = sorted(rng.sample(self.dates[1:-1], rng.choice([0, 0, 2])))
        calendar = Calendar(calendar_name, tuple(own_holidays))
        taken = [definition["base_date"] for definition in self.definitions]
        base_date = rng.choice([day for day in self.dates[:12] if calendar.is_open(day) and day not in taken])
        definition = {
            "id": f"INDEX{len(self.definitions)}",
            "name": f"Random {weighting} index on the {calendar_name} calendar",
            "weighting": weighting,
            "base_date": base_date,
            "base_value": rng.choice([100, 1000, 1234.5]),
            "calendar": calendar_name,
            "holidays": own_holidays,
            "currencies": rng.choice(INDEX_CURRENCIES),
            "variants": rng.choice(INDEX_VARIANTS),
            "dividend_points": rng.choice(["annual", "annual", "quarterly", "quarterly", None]),
            "distribution_points": rng.random() < 0.85,
        }
        self.definitions.append(definition)
        self.calendars.append(calendar)

        start = rng.choice(dates_between(self.first_day, base_date))
        later = {self.some_date() for _ in range(rng.randint(2, 5))}
        # The day after a line's first trade is the last chance to keep it.
        later |= {line.first_trade + days(1) for line in self.stocks if line.ex_date and rng.random() < 0.2}
        listed, listed_on = [], start
        for day in [start, *sorted(day for day in later if start < day <= self.last_day)]:
            listed, listed_on = self.add_composition(definition, day, listed, listed_on), day

    def add_composition(self, definition, day, listed_before, listed_on):
        rng = self.rng
        listable = [one for one in self.stocks if day < one.deleted_on or one.trades_again_on < day - LONGEST_CLOSURE]
        alive = [stock for stock in listable if not stock.is_rights_line]
        ordinary = [stock for stock in alive if stock.ex_date is None]
        chosen = rng.sample(ordinary, len(ordinary) - rng.randint(0, 3))
        chosen += [stock for stock in alive if stock.ex_date and stock.ex_date <= day and rng.random() < 0.4]
        listed = [stock.security_id for stock in chosen]
        for stock in chosen:
            is_temporary_line = (
                stock.parent_id in listed_before
                and stock.parent_id in listed
                and max(listed_on, definition["base_date"]) < stock.ex_date < day
                and day <= stock.first_trade + days(1)
            )
            has_stayed = stock.security_id in listed_before and day < stock.deleted_on
            may_keep_factor = has_stayed or is_temporary_line
            factor = round(10 ** rng.uniform(8, 10), rng.choice([0, 0, 3]))
            if definition["weighting"] == "market_cap" or (may_keep_factor and rng.random() < 0.5):
                factor = None
            cap_factor = rng.choice([1, round(rng.uniform(0.1, 1), 7)])
            self.add(
                "compositions",
                index_id=definition["id"],
                effective_date=day,
                security_id=stock.security_id,
                weighting_factor=factor,
                cap_factor=sometimes(rng, 0.5, cap_factor),
            )
        return listed

    def add_corrections(self):
        rng = self.rng
        for dividend in self.tables["dividends"]:
            if dividend["cancelled_date"] or rng.random() < 0.5:
                continue
            applied_by = max(calendar.day_after(dividend["ex_date"] - days(1)) for calendar in self.calendars)
            day = applied_by + days(rng.randint(1, 12))
            kind = rng.choice(["cancelled", "corrected", "corrected", "both"])
            if kind != "cancelled":
                dividend["corrected_date"] = day
                dividend["corrected_amount"] = round(dividend["amount"] * rng.uniform(0.3, 1.5), 6)
            if kind != "corrected":
                dividend["cancelled_date"] = day + days(rng.randint(1, 5) if kind == "both" else 0)
