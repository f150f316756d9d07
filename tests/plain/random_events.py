"""Random dividends and corporate actions, sized to a simulated stock so that they stay valid."""

from dataclasses import dataclass
from datetime import date, timedelta

UNITS_PER_EURO = {"EUR": 1, "USD": 1.1, "GBP": 0.85, "GBp": 85, "GBX": 85, "CHF": 0.95, "JPY": 160}
COMBINATIONS = ("stock_then_rights", "rights_then_stock", "stock_and_rights")


@dataclass
class SimulatedStock:
    """Price and share count follow the events only roughly: enough to keep later terms in proportion."""

    security_id: str
    currency: str
    price: float
    shares: float
    first_trade: date
    ex_date: date | None = None  # this and the next two are for spun-off companies and rights lines
    parent_id: str | None = None
    is_rights_line: bool = False
    deleted_on: date = date.max
    trades_again_on: date = date.max
    latest_event: date = date.min
    silent_until: date = date.min

    def part_of_price(self, rng, low, high):
        return round(self.price * rng.uniform(low, high), 4)

    def scale(self, share_ratio, cash_paid_in=0):
        self.price = (self.price + cash_paid_in) / share_ratio
        self.shares *= share_ratio


def sometimes(rng, probability, value):
    return value if rng.random() < probability else None


def own_tax_rate(rng):
    return sometimes(rng, 0.4, rng.choice([0, 0.1, 0.15, 0.275]))


def treatment(rng):
    return rng.choice(["regular", "special"])


def dividend(rng, stock, day):
    amount = stock.part_of_price(rng, 0.003, 0.04) if rng.random() < 0.95 else 0
    currency = rng.choice([None, None, stock.currency, "USD", "EUR", "GBP"])
    rate = UNITS_PER_EURO[currency or stock.currency] / UNITS_PER_EURO[stock.currency]
    cancelled_date = sometimes(rng, 0.1, day - timedelta(days=rng.choice([0, 0, 1, 5])))
    if cancelled_date is None:
        stock.price -= amount
    return {
        "amount": round(amount * rate, 6),
        "type": rng.choice([None, "regular", "regular", "variable", "special", "special"]),
        "currency": currency,
        "tax_rate": own_tax_rate(rng),
        "cancelled_date": cancelled_date,
    }


def capital_return(rng, stock):
    amount = stock.part_of_price(rng, 0.02, 0.12)
    held, received = rng.choice([(None, None), (5, 4), (11, 10), (7, 6)])
    stock.scale(received / held if held else 1, -amount)
    return {"amount": amount, "held": held, "received": received, "treatment": treatment(rng)}


def stock_dividend_as_cash(rng, stock):
    held = rng.randint(12, 50)
    stock.price *= held / (held + 1)
    return {"held": held, "received": 1, "treatment": treatment(rng)}


def treasury_rights(rng, stock):
    held, price = rng.randint(4, 12), stock.part_of_price(rng, 0.5, 0.75)
    stock.price -= (stock.price - price) / (held + 1)
    return {"held": held, "received": 1, "price": price, "treatment": treatment(rng)}


def other_company_stock_dividend(rng, stock):
    held, received = rng.choice([(5, 1), (7, 2), (20, 3)])
    price = stock.part_of_price(rng, 0.1, 0.4)
    stock.price -= price * received / held
    return {"held": held, "received": received, "price": price}


def spin_off(rng, stock):
    held, received = rng.choice([(1, 1), (2, 1), (3, 2), (10, 1), (1, 3)])
    value = stock.part_of_price(rng, 0.05, 0.25)
    stock.price -= value
    return {"held": held, "received": received, "price": round(value * held / received, 4)}


def self_tender(rng, stock):
    part, price = rng.uniform(0.02, 0.12), stock.part_of_price(rng, 1.05, 1.3)
    tendered = round(stock.shares * part)
    stock.scale(1 - part, -price * part)
    return {"price": price, "tendered_shares": tendered}


def stock_dividend(rng, stock):
    held, received = rng.randint(3, 40), rng.randint(1, 3)
    disadvantage = sometimes(rng, 0.25, stock.part_of_price(rng, 0.005, 0.03))
    stock.scale(1 + received / held)
    return {"held": held, "received": received, "dividend_disadvantage": disadvantage}


def subscription(rng, stock):
    """The price columns of an offer, and whether they are in the money."""
    low, high = stock.part_of_price(rng, 0.3, 0.55), stock.part_of_price(rng, 0.6, 0.7)
    too_high = stock.part_of_price(rng, 1.5, 1.8)
    if rng.random() < 0.75:
        return {"price": low, "price_high": sometimes(rng, 0.3, high)}, True
    return rng.choice([{"price": None}, {"price": too_high}, {"price": low, "price_high": too_high}]), False


def rights(rng, stock):
    """Adjusts like a standard issue: it is either mild or underwritten."""
    held, received = rng.choice([(4, 1), (7, 2), (1, 1), (10, 19), (1, 2), (1, 3)])
    terms, in_the_money = subscription(rng, stock)
    terms["underwritten"] = rng.choice([None, True] if received >= 2 * held else [None, True, False])
    terms["dividend_disadvantage"] = sometimes(rng, 0.25, stock.part_of_price(rng, 0.005, 0.03))
    if in_the_money:
        stock.scale(1 + received / held, terms["price"] * received / held)
    return {"held": held, "received": received, **terms}


def rights_with_line(rng, stock):
    held, received = rng.choice([(1, 2), (1, 3), (2, 5)])
    price = stock.part_of_price(rng, 0.3, 0.6)
    stock.price = (stock.price * held + price * received) / (held + received)
    tradable = rng.choice([None, True, False])
    return {"held": held, "received": received, "price": price, "underwritten": False, "tradable": tradable}


def combination(rng, stock):
    held, received, offered = rng.choice([(4, 1, 1), (5, 2, 1), (10, 1, 3), (1, 1, 1), (1, 1, 2)])
    terms, in_the_money = subscription(rng, stock)
    terms["underwritten"] = rng.choice([None, True] if offered >= 2 * held else [None, True, False])
    bought = offered / held if in_the_money else 0
    stock.scale(1 + received / held + bought, bought * (terms["price"] or 0))
    return {"held": held, "received": received, "rights": offered, **terms}


def split(rng, stock):
    held, received = rng.choice([(1, 2), (1, 4), (2, 3), (3, 1), (10, 1), (7, 5)])
    stock.scale(received / held)
    return {"held": held, "received": received}


# Each entry is a type and the function that draws its terms, in the order in which one date applies them.
ACTIONS = [
    ("capital_return", capital_return),
    ("treasury_stock_dividend", stock_dividend_as_cash),
    ("redeemable_stock_dividend", stock_dividend_as_cash),
    ("treasury_rights", treasury_rights),
    ("other_company_stock_dividend", other_company_stock_dividend),
    ("spin_off", spin_off),
    ("spin_off", spin_off),
    ("self_tender", self_tender),
    ("stock_dividend", stock_dividend),
    ("stock_dividend", stock_dividend),
    ("rights", rights),
    ("rights", rights_with_line),
    *((name, combination) for name in COMBINATIONS),
    ("split", split),
]


def pick_actions(rng, count):
    """Up to `count` entries for one stock and date, of which at most one offers new shares for cash."""
    picked = [ACTIONS[position] for position in sorted(rng.sample(range(len(ACTIONS)), count))]
    offers = [entry for entry in picked if entry[0] in ("rights", *COMBINATIONS)]
    return [entry for entry in picked if entry not in offers[1:]]
