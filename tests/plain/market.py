"""Prices and share counts of all securities, as an index on one calendar sees them."""

from fractions import Fraction

from tests.plain.actions import ExDate
from tests.plain.inputs import grouped
from tests.plain.stock import Stock

WORTHLESS_PRICE = Fraction(1, 10**7)


class Market:
    def __init__(self, inputs):
        self.inputs = inputs
        self.stocks = {security_id: Stock(row.currency) for security_id, row in inputs.securities.items()}

    def open_date(self, when, previous_day, day):
        """Applies the events and `shares` rows of one date, in the methodology's order."""
        ex_dates = []
        for security_id, events in grouped(self.inputs.events_of(when, previous_day), "security_id").items():
            ex_date = ExDate(self.inputs, security_id, self.stocks[security_id], previous_day, day)
            ex_date.apply(events)
            ex_dates.append(ex_date)

        shares_rows = {row.security_id: row for row in self.inputs.shares.get(when, [])}
        for security_id, row in shares_rows.items():
            self.stocks[security_id].shares = row.shares
            self.stocks[security_id].free_float = row.free_float
            self.stocks[security_id].free_float_from = None

        for ex_date in ex_dates:
            for line in ex_date.lines:
                self.list_line(line, when, previous_day, has_shares_row=line.security_id in shares_rows)
        return ex_dates

    def list_line(self, line, when, previous_day, has_shares_row):
        parent = self.stocks[line.parent_id]
        stock = self.stocks.setdefault(line.security_id, Stock(parent.currency))
        stock.set_price(line.price * self.inputs.exchange_rate(parent.currency, stock.currency, previous_day))
        stock.latest_ex_date = stock.listed_on = when
        stock.awaits_first_trade = True
        stock.growth_when_listed = stock.growth["price"]
        stock.expires_worthless = line.expires_worthless
        if not has_shares_row and line.parent_shares is not None:
            stock.shares = line.parent_shares * line.per_parent_share
            stock.free_float_from = parent

    def settle_free_floats(self, lines):
        for line in lines:
            stock = self.stocks[line.security_id]
            if stock.free_float_from:
                stock.free_float, stock.free_float_from = stock.free_float_from.free_float, None

    def close(self, dates, next_day):
        """Takes in the closes of the dates since the previous dissemination day."""
        for when in dates:
            for row in self.inputs.closes.get(when, []):
                stock = self.stocks[row.security_id]
                if row.currency not in (None, stock.currency):
                    raise ValueError(f"A close of {row.security_id} is not in its quote currency")
                if when >= stock.latest_ex_date:
                    stock.set_price(row.close)
                if when >= stock.listed_on:
                    stock.awaits_first_trade = False

        for stock in self.stocks.values():
            stock.growth_when_listed = None
            if stock.expires_worthless:
                stock.set_price(WORTHLESS_PRICE)
                stock.awaits_first_trade = False

        for security_id, deletion in self.inputs.deletions.items():
            if deletion.price is not None and max(dates) < deletion.ex_date <= next_day:
                self.stocks[security_id].set_price(deletion.price)
