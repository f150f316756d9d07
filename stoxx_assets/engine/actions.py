"""The corporate actions of Calculation Guide 8.1: each one's price, quantities, points and figures per share.

A rule works on many events of its kind at once. Prices have one row per variant. Whatever must be the
same in all variants is decided by the gross one's.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from enum import Enum, auto

import numpy as np

from stoxx_assets.engine.arrays import Flags, Floats
from stoxx_assets.tables.codes import VARIANTS

PRICE, NET, GROSS = (VARIANTS.index(variant) for variant in ("price", "net", "gross"))

HIGHLY_DILUTIVE_RATIO = 2  # 8.1.4.2
WORTHLESS = 0.0000001  # 8.1.4.2, scenario 3


@dataclass(frozen=True)
class Terms:
    """An event's terms, and the security as the day's earlier events left it. NaN is unknown."""

    p: Floats
    shares: Floats
    held: Floats
    received: Floats
    rights: Floats
    price: Floats
    price_high: Floats
    amount: Floats
    tendered_shares: Floats
    dividend_disadvantage: Floats
    tax_rate: Floats
    is_special: Flags

    @property
    def kept(self) -> Floats:
        """The part of a distribution that each variant keeps after tax."""
        kept = np.ones_like(self.p)
        kept[[PRICE, NET]] -= self.tax_rate
        return kept

    @property
    def subscription_price(self) -> Floats:
        """8.1.4: the middle of a range, plus the dividend that new shares forgo."""
        return (self.price + np.fmax(self.price, self.price_high)) / 2 + self.dividend_disadvantage

    @property
    def in_the_money(self) -> Flags:
        """8.1.4: all of a range must be. An issue from before the first known close is taken to be."""
        highest = np.fmax(self.price, self.price_high) + self.dividend_disadvantage
        # Subtracting a dividend in binary can leave a price a hair above the one it equals.
        is_too_high: Flags = highest >= self.p[GROSS] * (1 - 1e-14)
        return ~np.isnan(self.price) & ~is_too_high

    def symbols(self, variant: int) -> dict[str, Floats]:
        """What the names in a formula stand for in one variant. Rights out of the money count as none."""
        return {
            "p": self.p[variant],
            "p_gross": self.p[GROSS],
            "A": self.held,
            "B": self.received,
            "C": np.where(self.in_the_money, self.rights, 0.0),
            "SP": np.nan_to_num(self.subscription_price),
            "DD": self.dividend_disadvantage,
            "amount": self.amount,
            "price": self.price,
            "shares": self.shares,
            "tendered": self.tendered_shares,
            "tax": 1 - self.kept[variant],
        }


@dataclass(frozen=True)
class Effect:
    """What an event does. Points are amounts per share after the event; the index turns them into points."""

    p_adj: Floats
    share_ratio: Floats | float = 1.0
    factor_ratio: Floats | None = None
    """For weighting factors, where it is not the share ratio."""
    dividend: Floats | float = 0.0
    distribution: Floats | float = 0.0
    price_weighted_distribution: Floats | None = None
    line_ratio: Floats | float = np.nan
    """Shares of a new line for each of the parent's."""
    line_price: Floats | float = np.nan


def _cash_dividend(t: Terms, cash: Floats) -> Effect:
    """8.1.1 and 8.1.2. Points count a regular dividend in full and a special one by its tax."""
    p_adj = t.p - cash * t.kept
    p_adj[PRICE] = np.where(t.is_special, p_adj[PRICE], t.p[PRICE])
    counted = np.where(t.is_special, cash * t.tax_rate, cash)
    return Effect(p_adj, dividend=counted, distribution=counted)


def cash_payment(t: Terms) -> Effect:
    return _cash_dividend(t, t.amount)


def stock_as_cash(t: Terms) -> Effect:
    return _cash_dividend(t, t.p[GROSS] * t.received / (t.held + t.received))


def treasury_rights(t: Terms) -> Effect:
    discount = np.where(t.in_the_money, t.p[GROSS] - t.price, 0.0)
    return replace(_cash_dividend(t, discount * t.received / (t.held + t.received)), dividend=0.0)


def other_company_stock(t: Terms) -> Effect:
    value = t.price * t.received / t.held
    return Effect(t.p - value * t.kept, distribution=value * t.tax_rate)


def spin_off(t: Terms) -> Effect:
    return replace(other_company_stock(t), line_ratio=t.received / t.held, line_price=t.price)


def self_tender(t: Terms) -> Effect:
    remaining = t.shares - t.tendered_shares
    p_adj = (t.p * t.shares - t.price * t.tendered_shares) / remaining
    premium = (t.price - t.p[GROSS]) * t.tendered_shares / remaining
    return Effect(p_adj, remaining / t.shares, t.p[GROSS] / p_adj[GROSS], distribution=premium * t.tax_rate)


def stock_dividend(t: Terms) -> Effect:
    a, b = t.held, t.received
    b_after_tax = b * t.kept
    p_adj = (t.p * a + t.dividend_disadvantage * b_after_tax) / (a + b_after_tax)
    return Effect(p_adj, (a + b) / a, distribution=t.p[GROSS] * b / (a + b) * t.tax_rate)


def standard_rights(t: Terms) -> Effect:
    a, b, sp, taken_up = t.held, t.received, t.subscription_price, t.in_the_money
    p_adj = np.where(taken_up, (t.p * a + sp * b) / (a + b), t.p)
    factor_ratio = np.where(taken_up, t.p[GROSS] / p_adj[GROSS], 1.0)
    tax_on_discount = np.where(taken_up, (t.p[GROSS] - sp) * t.tax_rate, 0.0)
    return Effect(
        p_adj,
        np.where(taken_up, (a + b) / a, 1.0),
        factor_ratio,
        distribution=tax_on_discount * b / (a + b),
        price_weighted_distribution=tax_on_discount * (factor_ratio - 1) / factor_ratio,
    )


def highly_dilutive_rights(t: Terms) -> Effect:
    """Scenarios 2 and 3: the parent keeps its quantity, and a line holds one right for each share."""
    standard = standard_rights(t)
    right = t.p[GROSS] - standard.p_adj[GROSS]
    # Every variant loses the same right that it gains as a line, so no divisor moves.
    return Effect(
        t.p - right,
        distribution=standard.distribution,
        line_ratio=np.where(t.in_the_money, 1.0, np.nan),
        line_price=right,
    )


def _combination(t: Terms, subscribed: Floats, total: Floats) -> Effect:
    """`held` shares become `total`, of which `subscribed` are paid for. Rights out of the money lapse."""
    taken_up = t.in_the_money
    total = np.where(taken_up, total, t.held + t.received)
    p_adj = (t.p * t.held + np.where(taken_up, t.subscription_price * subscribed, 0.0)) / total
    share_ratio = total / t.held
    return Effect(p_adj, share_ratio, np.where(taken_up, t.p[GROSS] / p_adj[GROSS], share_ratio))


def stock_then_rights(t: Terms) -> Effect:
    a, b, c = t.held, t.received, t.rights
    return _combination(t, subscribed=c * (1 + b / a), total=(a + b) * (1 + c / a))


def rights_then_stock(t: Terms) -> Effect:
    a, b, c = t.held, t.received, t.rights
    return _combination(t, subscribed=c, total=(a + c) * (1 + b / a))


def stock_and_rights(t: Terms) -> Effect:
    return _combination(t, subscribed=t.rights, total=t.held + t.received + t.rights)


def split(t: Terms) -> Effect:
    ratio = t.received / t.held
    return Effect(t.p / ratio, ratio)


class PerShare(Enum):
    """What an action does to an earlier figure per share, such as a dividend or earnings."""

    UNCHANGED = auto()
    """The action counts as a cash dividend."""
    BY_SHARE_COUNT = auto()
    """The same company is cut into other shares, so the figure is multiplied by the old count over the new."""
    BY_PRICE = auto()
    """Cash is paid in, shares are tendered or assets are spun off, so the figure is multiplied by `p_adj / p`."""


@dataclass(frozen=True)
class Action:
    """All that is known about one kind of action."""

    section: str
    rule: Callable[[Terms], Effect]
    formula: str
    """The rule's adjusted price, for people. The names are those of `Terms.symbols`."""
    per_share: PerShare
    needs: tuple[str, ...]
    may_have: tuple[str, ...] = ()
    taxed_by_country: bool = False
    """Otherwise it is tax-free, unless its row has a rate."""
    issues_shares: bool = False
    """Shares issued by one such action do not take part in another on the same day."""


_RATIO = ("held", "received")
_PRICE_RANGE = ("price", "price_high")
_STOCK_AS_CASH = (*_RATIO, "treatment")
_RIGHTS_TERMS = (*_PRICE_RANGE, "other_security_id", "dividend_disadvantage")


_LESS_CASH = "p - amount * (1 - tax)"
_LESS_OWN_STOCK = "p - p_gross * B / (A + B) * (1 - tax)"
_LESS_OTHER_STOCK = "p - price * B / A * (1 - tax)"


def _cash(
    section: str, rule: Callable[[Terms], Effect], formula: str, needs: tuple[str, ...], may_have: tuple[str, ...] = ()
) -> Action:
    return Action(section, rule, formula, PerShare.UNCHANGED, needs, may_have, taxed_by_country=True)


def _rights(section: str, rule: Callable[[Terms], Effect], formula: str, may_have: tuple[str, ...] = ()) -> Action:
    return Action(section, rule, formula, PerShare.BY_PRICE, _RATIO, may_have, issues_shares=True)


def _combined(section: str, rule: Callable[[Terms], Effect], formula: str) -> Action:
    return Action(section, rule, formula, PerShare.BY_PRICE, (*_RATIO, "rights"), _PRICE_RANGE, issues_shares=True)


# In the order in which one day's actions apply: cash, other distributions, changes of the share count.
ACTIONS = {
    "dividend": _cash("8.1.1, 8.1.2", cash_payment, _LESS_CASH, ("amount",)),
    "capital_return": _cash("8.1.6", cash_payment, _LESS_CASH, ("amount", "treatment"), _RATIO),
    "treasury_stock_dividend": _cash("8.1.5.2", stock_as_cash, _LESS_OWN_STOCK, _STOCK_AS_CASH),
    "redeemable_stock_dividend": _cash("8.1.5.3", stock_as_cash, _LESS_OWN_STOCK, _STOCK_AS_CASH),
    "treasury_rights": _cash(
        "Distribution Points 4.1, 10b",
        treasury_rights,
        "p - (p_gross - SP) * B / (A + B) * (1 - tax)",
        (*_STOCK_AS_CASH, "price"),
    ),
    "other_company_stock_dividend": Action(
        "8.1.5.4", other_company_stock, _LESS_OTHER_STOCK, PerShare.BY_PRICE, (*_RATIO, "price"), taxed_by_country=True
    ),
    "spin_off": Action(
        "8.1.8", spin_off, _LESS_OTHER_STOCK, PerShare.BY_PRICE, (*_RATIO, "price", "other_security_id")
    ),
    "self_tender": Action(
        "8.1.7",
        self_tender,
        "(p * shares - price * tendered) / (shares - tendered)",
        PerShare.BY_PRICE,
        ("price", "tendered_shares"),
    ),
    "stock_dividend": Action(
        "8.1.5.1",
        stock_dividend,
        "(p * A + DD * B * (1 - tax)) / (A + B * (1 - tax))",
        PerShare.BY_SHARE_COUNT,
        _RATIO,
        ("dividend_disadvantage",),
        issues_shares=True,
    ),
    "rights": _rights("8.1.4.1", standard_rights, "(p * A + SP * B) / (A + B)", _RIGHTS_TERMS),
    "highly_dilutive_rights": _rights("8.1.4.2", highly_dilutive_rights, "p - (p_gross - SP) * B / (A + B)"),
    "stock_then_rights": _combined(
        "8.1.9 a", stock_then_rights, "(p * A + SP * C * (1 + B / A)) / ((A + B) * (1 + C / A))"
    ),
    "rights_then_stock": _combined("8.1.9 b", rights_then_stock, "(p * A + SP * C) / ((A + C) * (1 + B / A))"),
    "stock_and_rights": _combined("8.1.9 c", stock_and_rights, "(p * A + SP * C) / (A + B + C)"),
    "share_consolidation": Action("8.1.6", split, "p * A / B", PerShare.BY_SHARE_COUNT, _RATIO),
    "split": Action("8.1.3", split, "p * A / B", PerShare.BY_SHARE_COUNT, _RATIO),
}


def actions_restating(*ways: PerShare) -> tuple[str, ...]:
    """The names of the actions that change figures per share in one of these ways."""
    return tuple(name for name, action in ACTIONS.items() if action.per_share in ways)


def share_ratio_of_terms(action: Action, held: Floats, received: Floats) -> Floats:
    """New shares for each old one, for an action whose ratio depends on no price, and so is known in advance."""
    unknown = np.full(len(held), np.nan)
    terms = {field.name: unknown for field in fields(Terms) if field.name != "is_special"}
    terms |= {"held": held, "received": received, "p": np.tile(unknown, (len(VARIANTS), 1))}
    return np.ones(len(held)) * action.rule(Terms(is_special=np.zeros(len(held), dtype=bool), **terms)).share_ratio


SPLITS = ("split", "stock_dividend", "share_consolidation")
"""The actions that only cut the shares into more or fewer, so that their terms alone fix the new price."""
