"""One security's simulated history, which dividends and corporate actions then rewrite."""

from dataclasses import dataclass, field

import numpy as np

from stoxx_assets.demo.companies import Company
from stoxx_assets.engine.arrays import Flags, Floats


@dataclass
class Listing:
    """One simulated security. Each array has one value for each weekday of the timeline."""

    company: Company
    prices: Floats  # Unrounded, and present on days without a trade too.
    shares: Floats
    free_float: Floats
    traded: Flags
    # The positions of `shares` rows besides the quarterly ones.
    share_notices: list[int] = field(default_factory=lambda: [0])
    listed_from: int = 0
    deleted_from: int | None = None
    is_rights_line: bool = False
    has_corporate_action: bool = False

    @property
    def currency(self) -> str:
        return self.company.country.quote_currency

    def is_stock_on(self, position: int) -> bool:
        is_deleted = self.deleted_from is not None and position >= self.deleted_from
        return position >= self.listed_from and not is_deleted and not self.is_rights_line

    def close(self, position: int) -> float:
        return self.quote(self.prices[position])

    def quote(self, price: float) -> float:
        return float(round_to_tick(np.array([price]), self.currency)[0])


def round_to_tick(prices: Floats, currency: str) -> Floats:
    """Prices as an exchange prints them: cheap stocks get a further decimal."""
    decimals, cheap_below = {"JPY": (0, 1000), "GBp": (1, 500)}.get(currency, (2, 10))
    return np.where(prices < cheap_below, prices.round(decimals + 1), prices.round(decimals))
