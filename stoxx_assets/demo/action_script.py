"""Which corporate actions happen, to whom and in what order: every type, and each of its special cases."""

from dataclasses import dataclass

HIGHLY_DILUTIVE_RATIO = 2  # Calculation Guide 8.1.4.2


@dataclass(frozen=True)
class ScriptedAction:
    """A `corporate_actions` row, with its money terms as fractions of the close before the ex-date."""

    type: str
    size_rank: int
    calendar: str = "europe"
    held: int | None = None
    received: int | None = None
    rights: int | None = None
    price: float | None = None
    price_high: float | None = None
    amount: float | None = None
    dividend_disadvantage: float | None = None
    tendered_fraction: float | None = None
    treatment: str | None = None
    underwritten: bool | None = None
    tradable: bool | None = None
    tax_rate: float | None = None
    # How many days after the ex-date a spun-off company or a rights line first trades.
    trading_delay: int = 0

    @property
    def has_rights_line(self) -> bool:
        is_highly_dilutive = (self.received or 0) >= HIGHLY_DILUTIVE_RATIO * (self.held or 1)
        return self.type == "rights" and is_highly_dilutive and self.underwritten is False


# No company appears twice. Large ones get most of the actions, so that the narrow indices meet them too.
SCRIPT = (
    ScriptedAction("split", 1, held=1, received=4),
    ScriptedAction("rights", 4, held=5, received=1, price=0.75),
    ScriptedAction("stock_dividend", 7, held=10, received=1),
    ScriptedAction("spin_off", 3, held=2, received=1, price=0.36),
    ScriptedAction("treasury_stock_dividend", 9, held=40, received=1, treatment="regular"),
    ScriptedAction("capital_return", 11, amount=0.12, held=8, received=7, treatment="special"),
    ScriptedAction("rights", 41, held=1, received=2, price=0.45, underwritten=True),
    ScriptedAction("split", 2, "americas", held=1, received=3),
    ScriptedAction("self_tender", 6, price=1.15, tendered_fraction=0.08),
    ScriptedAction("deletion", 24, price=1.02),
    ScriptedAction("rights", 13, held=4, received=1, price=0.70, price_high=0.80),
    ScriptedAction("redeemable_stock_dividend", 15, held=20, received=1, treatment="special"),
    ScriptedAction("stock_then_rights", 17, held=10, received=1, rights=2, price=0.65),
    ScriptedAction("split", 45, held=5, received=1),
    ScriptedAction("rights", 48, held=1, received=3, price=0.35, underwritten=False, trading_delay=2),
    ScriptedAction("other_company_stock_dividend", 8, held=10, received=1, price=0.60),
    ScriptedAction("stock_dividend", 5, "americas", held=20, received=1),
    ScriptedAction("rights", 19, held=6, received=1, price=1.20),
    ScriptedAction("treasury_rights", 12, held=8, received=1, price=0.80, treatment="special"),
    ScriptedAction("stock_dividend", 14, held=12, received=1, tax_rate=0.15),
    ScriptedAction("spin_off", 5, held=4, received=1, price=0.55, trading_delay=4),
    ScriptedAction("rights_then_stock", 21, held=5, received=1, rights=1, price=0.70),
    ScriptedAction("capital_return", 16, amount=0.02, treatment="regular"),
    ScriptedAction("rights", 72, held=1, received=2, price=0.55, underwritten=False, tradable=False),
    ScriptedAction("treasury_stock_dividend", 18, held=15, received=1, treatment="special"),
    ScriptedAction("rights", 10, held=7, received=2, price=0.70, dividend_disadvantage=0.03),
    ScriptedAction("deletion", 56),
    ScriptedAction("redeemable_stock_dividend", 22, held=50, received=1, treatment="regular"),
    ScriptedAction("stock_and_rights", 20, held=8, received=1, rights=2, price=0.60),
    ScriptedAction("stock_dividend", 23, held=8, received=1, dividend_disadvantage=0.025),
    ScriptedAction("treasury_rights", 25, held=12, received=1, price=0.85, treatment="regular"),
    ScriptedAction("split", 1, "global", held=1, received=5),
)
