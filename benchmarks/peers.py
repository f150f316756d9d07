"""One price series in each peer. It runs in the peers' environment: `python -m benchmarks.peers PEER FOLDER`."""

import logging
import sys
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from benchmarks.series import BASE_VALUE, timed, write_result

Calculation = Callable[[], pd.Series]


def with_bt(prices: pd.DataFrame, shares: pd.Series) -> Calculation:
    import bt

    closes = prices.pivot(index="date", columns="security_id", values="close")
    caps = closes.iloc[0] * shares

    def calculate() -> pd.Series:
        algos = [bt.algos.RunOnce(), bt.algos.WeighSpecified(**(caps / caps.sum())), bt.algos.Rebalance()]
        backtest = bt.Backtest(bt.Strategy("index", algos), closes, integer_positions=False)
        # `bt.run` would add performance statistics, which nobody asked for.
        backtest.run()
        # It starts at 100, on a day of its own before the first.
        return backtest.strategy.prices.iloc[1:] * BASE_VALUE / 100

    return calculate


def with_vectorbt(prices: pd.DataFrame, shares: pd.Series) -> Calculation:
    import vectorbt as vbt

    closes = prices.pivot(index="date", columns="security_id", values="close")
    caps = closes.iloc[0] * shares
    orders = pd.DataFrame(float("nan"), index=closes.index, columns=closes.columns)
    orders.iloc[0] = caps / caps.sum()

    def calculate() -> pd.Series:
        capital = 1e9
        portfolio = vbt.Portfolio.from_orders(
            closes, orders, size_type="targetpercent", group_by=True, cash_sharing=True, init_cash=capital, freq="D"
        )
        return portfolio.value() * BASE_VALUE / capital

    return calculate


def with_beacon(prices: pd.DataFrame, shares: pd.Series) -> Calculation:
    from beacon.data import DataFetcher, MarketData, ReferenceData
    from beacon.index import IndexCalculator, IndexDefinition, MarketCapWeighted

    logging.getLogger("beacon").setLevel(logging.ERROR)
    first, last = (str(day.date()) for day in (prices["date"].min(), prices["date"].max()))
    names = list(shares.index)
    market = prices.rename(columns={"security_id": "IDENTIFIER", "date": "DATE", "close": "CLOSE"})
    market["SHARES_OUTSTANDING"] = market["IDENTIFIER"].map(shares)
    listings = pd.DataFrame(
        {"IDENTIFIER": names, "NAME": names, "CURRENCY": "EUR", "EXCHANGE": "XETR", "DATE_FROM": first}
    )

    def calculate() -> pd.Series:
        data = DataFetcher(MarketData.from_dataframe(market), ReferenceData.from_dataframe(listings))
        definition = IndexDefinition(
            index_id="I000",
            index_name="Simulated",
            base_date=first,
            base_value=BASE_VALUE,
            currency="EUR",
            eligibility_rules=[],
            weighting_scheme=MarketCapWeighted(),
            rebalancing_frequency="ANNUAL",  # the least that it offers
            calendar="24/5",
            universe_identifiers=names,
        )
        return IndexCalculator(definition, data).run(end_date=last).index_levels

    return calculate


PEERS = {"bt": with_bt, "vectorbt": with_vectorbt, "py-beacon-kit": with_beacon}


def main(peer: str, folder: Path) -> None:
    prices = pd.read_parquet(folder / "prices.parquet")
    prices["date"] = pd.to_datetime(prices["date"])
    shares = pd.read_parquet(folder / "shares.parquet").set_index("security_id")["shares"]
    seconds, levels = timed(PEERS[peer](prices, shares))
    write_result(folder / f"{peer}.json", seconds, {str(day.date()): float(level) for day, level in levels.items()})


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
