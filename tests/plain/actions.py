"""The corporate actions of the Calculation Guide, 8.1, with the points they earn.

Where neither the guides nor the methodology page decide, this module reads them as follows.

- Events of one type on one ex-date apply in the order of their terms.
- Rights that are out of the money and dividends of zero are no events, so an earlier close stays usable.
- `held` is restated for the shares that the ex-date's earlier stock dividends and rights have issued.
- Every variant takes the same theoretical value of a rights line off its own price.
- An amount is restated for later actions by the share count in a market-cap index, and by the weighting
  factor in a price-weighted one.
"""

from fractions import Fraction

from tests.plain.stock import VARIANTS, Line, Payout, Reinvestment

HIGHLY_DILUTIVE_RATIO = 2
COMBINATIONS = ("stock_then_rights", "rights_then_stock", "stock_and_rights")
TERMS = ("amount", "held", "received", "rights", "price", "price_high", "tendered_shares", "dividend_disadvantage")
COUNTRY_TAXED_IN_SEQUENCE = ("treasury_stock_dividend", "redeemable_stock_dividend", "treasury_rights")


def reinvested_parts(treatment, tax):
    return {"price": 1 - tax if treatment == "special" else 0, "net": 1 - tax, "gross": 1}


def is_dilutive_and_not_underwritten(event, new_shares):
    return new_shares / event.held >= HIGHLY_DILUTIVE_RATIO and event.underwritten is False


class ExDate:
    """Applies the events that one stock has on one date."""

    def __init__(self, inputs, security_id, stock, previous_day, day):
        self.inputs = inputs
        self.has_left = inputs.is_away(security_id, day, previous_day)
        self.security_id = security_id
        self.stock = stock
        self.previous_day = previous_day
        self.growth_before = dict(stock.growth)
        self.issued = Fraction(1)  # shares for each one held before the date
        self.payouts = []
        self.lines = []
        self.reinvestments = []

    def apply(self, events):
        steps = [
            (("dividend",), self.dividend),
            (("capital_return",), self.capital_return),
            (("treasury_stock_dividend",), self.stock_dividend_as_cash),
            (("redeemable_stock_dividend",), self.stock_dividend_as_cash),
            (("treasury_rights",), self.treasury_rights),
            (("other_company_stock_dividend",), self.other_company_stock_dividend),
            (("spin_off",), self.spin_off),
            (("self_tender",), self.self_tender),
            (("stock_dividend",), self.stock_dividend),
            (("rights",), self.rights),
            *(((name,), self.combination) for name in COMBINATIONS),
            (("capital_return",), self.consolidation),
            (("split",), self.split),
        ]
        if self.stock.prices is None:
            steps = [
                (("spin_off",), self.spin_off_before_any_price),
                (("stock_dividend", *COMBINATIONS), self.stock_dividend_before_any_price),
                (("capital_return", "split"), self.split_before_any_price),
            ]
        for types, step in steps:
            for event in sorted((event for event in events if event.type in types), key=self.terms):
                step(event)

    def terms(self, event):
        tax = self.inputs.tax_rate(event) if event.type in COUNTRY_TAXED_IN_SEQUENCE else event.tax_rate or 0
        return event.treatment or "", *(event.get(name, 0) for name in TERMS), tax

    @property
    def gross_price(self):
        return self.stock.prices["gross"]

    def held_now(self, event):
        """What the `held` shares of before the ex-date have become through the date's earlier actions."""
        return event.held * self.issued

    def subscription_price(self, event):
        """None unless the whole price range is in the money (8.1.4)."""
        if event.price is None:
            return None
        disadvantage = event.dividend_disadvantage or 0
        low, high = event.price + disadvantage, (event.price_high or event.price) + disadvantage
        return (low + high) / 2 if max(low, high) < self.gross_price else None

    def adjust_prices(self, event, formula):
        self.stock.prices = {variant: formula(self.stock.prices[variant], variant) for variant in VARIANTS}
        self.stock.latest_ex_date = event.ex_date
        if min(self.stock.prices.values()) <= 0 and not self.has_left:
            raise ValueError(f"The {event.type} of {self.security_id} on {event.ex_date} leaves no value")

    def scale_quantities(self, share_ratio, factor_ratio):
        if self.stock.shares is not None:
            self.stock.shares *= share_ratio
        growth = self.stock.growth
        self.stock.growth = {
            "market_cap": growth["market_cap"] * share_ratio,
            "price": growth["price"] * factor_ratio,
        }

    def issue(self, share_ratio, factor_ratio):
        self.issued *= share_ratio
        self.scale_quantities(share_ratio, factor_ratio)

    def earn(self, amount, distribution_part, dividend_part=0, line=None, price_weighted_amount=None):
        """Notes an amount for each of the shares that exist at this point of the date."""
        amounts = {"market_cap": amount, "price": price_weighted_amount or amount}
        self.payouts.append(
            Payout(self.security_id, amounts, self.stock.growth, dividend_part, distribution_part, line)
        )

    def pay_out(self, event, amount, treatment, earns_dividend_points):
        """8.1.1 and 8.1.2."""
        tax = self.inputs.tax_rate(event)
        parts = reinvested_parts(treatment, tax)
        if amount:
            self.adjust_prices(event, lambda price, variant: price - amount * parts[variant])
        counted = {"regular": 1, "special": tax}[treatment]
        self.earn(amount, counted, dividend_part=counted if earns_dividend_points else 0)
        return parts

    def open_line(self, event, per_parent_share, price):
        line = Line(
            security_id=event.other_security_id or f"{self.security_id} rights {event.ex_date}",
            parent_id=self.security_id,
            per_parent_share=per_parent_share,
            price=price,
            parent_shares=self.stock.shares,
            parent_growth=self.stock.growth,
            expires_worthless=event.type == "rights" and event.tradable is False,
        )
        self.lines.append(line)
        return line

    def dividend(self, event):
        currency = event.currency or self.stock.currency
        amount = event.amount * self.inputs.exchange_rate(currency, self.stock.currency, self.previous_day)
        parts = self.pay_out(event, amount, event.treatment, earns_dividend_points=True)
        self.reinvestments.append(Reinvestment(event.number, self.security_id, currency, parts, self.stock.growth))

    def capital_return(self, event):
        """8.1.6, the cash."""
        self.pay_out(event, event.amount, event.treatment, earns_dividend_points=True)

    def stock_dividend_as_cash(self, event):
        """8.1.5.2 and 8.1.5.3."""
        amount = self.gross_price * event.received / (event.held + event.received)
        self.pay_out(event, amount, event.treatment, earns_dividend_points=True)

    def treasury_rights(self, event):
        """Treated as a cash dividend."""
        subscription = self.subscription_price(event)
        if subscription is not None:
            amount = (self.gross_price - subscription) * event.received / (event.held + event.received)
            self.pay_out(event, amount, event.treatment, earns_dividend_points=False)

    def other_company_stock_dividend(self, event):
        """8.1.5.4."""
        self.pay_out(event, event.price * event.received / event.held, "special", earns_dividend_points=False)

    def spin_off(self, event):
        """8.1.8."""
        tax = event.tax_rate or 0
        parts = reinvested_parts("special", tax)
        ratio = event.received / event.held
        self.adjust_prices(event, lambda price, variant: price - event.price * ratio * parts[variant])
        self.earn(event.price * ratio, tax, line=self.open_line(event, ratio, event.price))

    def self_tender(self, event):
        """8.1.7."""
        before, shares, tendered = self.gross_price, self.stock.shares, event.tendered_shares
        remaining = shares - tendered
        self.adjust_prices(event, lambda price, _: (price * shares - event.price * tendered) / remaining)
        self.scale_quantities(remaining / shares, before / self.gross_price)
        self.earn((event.price - before) * tendered / remaining, event.tax_rate or 0)

    def stock_dividend(self, event):
        """8.1.5.1."""
        before, held, received = self.gross_price, self.held_now(event), event.received
        tax, disadvantage = event.tax_rate or 0, event.dividend_disadvantage or 0
        kept = {variant: received * part for variant, part in reinvested_parts("special", tax).items()}
        self.adjust_prices(
            event,
            lambda price, variant: (price * held + disadvantage * kept[variant]) / (held + kept[variant]),
        )
        self.issue((held + received) / held, (held + received) / held)
        self.earn(before * received / (held + received), tax)

    def rights(self, event):
        """8.1.4."""
        subscription = self.subscription_price(event)
        if subscription is None:
            return
        before, held, received = self.gross_price, self.held_now(event), event.received
        tax = event.tax_rate or 0
        right_value = (before - subscription) * received / (held + received)
        if is_dilutive_and_not_underwritten(event, received):
            self.adjust_prices(event, lambda price, _: price - right_value)
            self.earn(right_value, tax, line=self.open_line(event, Fraction(1), right_value))
            return
        self.adjust_prices(event, lambda price, _: (price * held + subscription * received) / (held + received))
        factor_ratio = before / self.gross_price
        self.issue((held + received) / held, factor_ratio)
        added_part_of_factor = (factor_ratio - 1) / factor_ratio
        self.earn(right_value, tax, price_weighted_amount=(before - subscription) * added_part_of_factor)

    def combination(self, event):
        """8.1.9."""
        if event.tax_rate or is_dilutive_and_not_underwritten(event, event.rights):
            raise ValueError(f"Enter the parts of the {event.type} of {self.security_id} separately")
        subscription = self.subscription_price(event)
        if subscription is None:
            self.stock_dividend(event)
            return
        before, held, received, rights = self.gross_price, self.held_now(event), event.received, event.rights
        bought, total = {
            "stock_then_rights": (rights * (1 + received / held), (held + received) * (1 + rights / held)),
            "rights_then_stock": (rights, (held + rights) * (1 + received / held)),
            "stock_and_rights": (rights, held + received + rights),
        }[event.type]
        self.adjust_prices(event, lambda price, _: (price * held + subscription * bought) / total)
        self.issue(total / held, before / self.gross_price)

    def consolidation(self, event):
        """8.1.6, the shares."""
        if event.held is not None:
            self.split(event)

    def split(self, event):
        """8.1.3."""
        ratio = event.received / event.held
        self.adjust_prices(event, lambda price, _: price / ratio)
        self.scale_quantities(ratio, ratio)

    def spin_off_before_any_price(self, event):
        self.open_line(event, event.received / event.held, event.price)

    def stock_dividend_before_any_price(self, event):
        ratio = 1 + event.received / self.held_now(event)
        self.issue(ratio, ratio)

    def split_before_any_price(self, event):
        if event.held is not None:
            self.scale_quantities(event.received / event.held, event.received / event.held)
