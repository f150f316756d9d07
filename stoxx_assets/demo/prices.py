"""Prices from a factor model: the market, the supersector, and each stock's own noise."""

import numpy as np
import polars as pl

from stoxx_assets.demo.companies import SUPERSECTORS, Company
from stoxx_assets.demo.currencies import ExchangeRates
from stoxx_assets.demo.listings import Listing, round_to_tick
from stoxx_assets.demo.shares import simulate_share_data
from stoxx_assets.demo.timeline import Timeline
from stoxx_assets.engine.arrays import Floats

# Of daily log returns, before dividends are paid out.
MARKET_DRIFT = 0.0004
MARKET_VOLATILITY = 0.008
SUPERSECTOR_VOLATILITY = 0.005
OWN_VOLATILITY_RANGE = (0.006, 0.014)
BETA_RANGE = (0.7, 1.3)

FIRST_PRICE_RANGE_EUR = (15.0, 160.0)
# These markets quote their shares in much smaller pieces.
PRICE_SCALE = {"GBp": 0.15, "SEK": 0.25, "JPY": 0.3}
DAILY_FREE_FLOAT_TURNOVER = 0.003

STOCKS_WITH_GAPS = 4
GAPS_PER_STOCK = 2


def simulate_listings(
    companies: list[Company], timeline: Timeline, rates: ExchangeRates, random: np.random.Generator
) -> list[Listing]:
    market = random.normal(0, MARKET_VOLATILITY, len(timeline))
    # Without its chance drift, the market ends at a believable level whatever the draw.
    market += MARKET_DRIFT - market.mean()
    supersectors = {name: random.normal(0, SUPERSECTOR_VOLATILITY, len(timeline)) for name in SUPERSECTORS}
    listings = []
    for company in companies:
        currency = company.country.quote_currency
        own = random.normal(0, random.uniform(*OWN_VOLATILITY_RANGE), len(timeline))
        returns = random.uniform(*BETA_RANGE) * market + supersectors[company.supersector] + own
        first_price_eur = random.uniform(*FIRST_PRICE_RANGE_EUR) * PRICE_SCALE.get(currency, 1.0)
        prices = first_price_eur * rates.per_euro(currency, 0) * np.exp(returns.cumsum())
        first_shares = company.first_market_cap_eur / first_price_eur
        shares, free_float = simulate_share_data(first_shares, timeline, random)
        traded = timeline.calendars[company.country.calendar].are_open(timeline.weekdays)
        listings.append(Listing(company, prices, shares, free_float, traded))
    return listings


def related_prices(parent: Listing, position: int, price: float, random: np.random.Generator) -> Floats:
    """Prices that pass through `price` at the position, and move partly with the parent's."""
    own = random.normal(0, OWN_VOLATILITY_RANGE[0], len(parent.prices))
    path = parent.prices * np.exp(own.cumsum())
    scaled: Floats = path * (price / path[position])
    return scaled


def drop_some_closes(listings: list[Listing], random: np.random.Generator) -> None:
    """Suspend a few stocks for a day, though never on the first day or the last."""
    uneventful = [listing for listing in listings if not listing.has_corporate_action]
    for choice in random.choice(len(uneventful), STOCKS_WITH_GAPS, replace=False):
        traded = uneventful[choice].traded
        traded[random.choice(np.flatnonzero(traded)[1:-1], GAPS_PER_STOCK, replace=False)] = False


def prices_table(listings: list[Listing], timeline: Timeline, random: np.random.Generator) -> pl.DataFrame:
    frames = []
    for listing in listings:
        activity = random.lognormal(0, 0.4, len(timeline))
        volumes = listing.shares * listing.free_float * DAILY_FREE_FLOAT_TURNOVER * activity
        frame = pl.DataFrame(
            {
                "date": timeline.weekdays,
                "security_id": listing.company.security_id,
                "close": round_to_tick(listing.prices, listing.currency),
                "volume": volumes.astype(np.int64),
            }
        )
        frames.append(frame.filter(listing.traded))
    return pl.concat(frames).sort("date", "security_id")
