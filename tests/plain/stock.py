"""What is known about one security, and what its events leave for an index to deal with."""

from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction

VARIANTS = ("price", "net", "gross")


@dataclass
class Stock:
    currency: str
    prices: dict | None = None  # by variant; they differ from an ex-date until the next trade
    shares: Fraction | None = None
    free_float: Fraction | None = None
    latest_ex_date: date = date.min
    listed_on: date = date.min
    awaits_first_trade: bool = False
    # Until the end of its first dissemination day's changes, a line follows its parent's free float.
    free_float_from: "Stock | None" = None
    growth_when_listed: Fraction | None = None  # of the weighting factor, and only during those changes
    expires_worthless: bool = False
    # By weighting: what all actions so far have made of one share, or of a weighting factor of one.
    growth: dict = field(default_factory=lambda: {"market_cap": Fraction(1), "price": Fraction(1)})

    def set_price(self, price):
        self.prices = dict.fromkeys(VARIANTS, price)


@dataclass(frozen=True)
class Payout:
    """An amount per share, in the quote currency, of which a part counts in each points index."""

    security_id: str
    amounts: dict  # by weighting
    growth: dict  # the stock's growth at the shares that the amount refers to
    dividend_part: Fraction
    distribution_part: Fraction
    line: "Line | None" = None  # its close replaces the estimate if it trades on its first day


@dataclass(frozen=True)
class Line:
    """A spun-off company or a rights line."""

    security_id: str
    parent_id: str
    per_parent_share: Fraction
    price: Fraction  # in the parent's currency
    parent_shares: Fraction | None
    parent_growth: dict
    expires_worthless: bool


@dataclass(frozen=True)
class Reinvestment:
    """How a dividend was applied, which is what a later correction needs to know."""

    dividend_number: int
    security_id: str
    currency: str
    parts: dict  # by variant: the part of the gross amount that was reinvested
    growth: dict
