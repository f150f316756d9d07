"""A price series in vectorbt. It runs in the peers' environment: `python -m benchmarks.peers FOLDER SERIES`."""

import sys
from pathlib import Path

import pandas as pd  # type: ignore[import-untyped]
import vectorbt as vbt  # type: ignore[import-not-found]

from benchmarks.series import BASE_VALUE, timed, write_result

_CAPITAL = 1e9


def main(folder: Path, series: str) -> None:
    """Times a portfolio that trades to the index's weights. The wide tables and the weights are not timed."""
    closes = _wide(folder / "prices.parquet", "close").ffill()
    quantities = _wide(folder / f"{series} quantities.parquet", "quantity").reindex(columns=closes.columns).fillna(0)
    # Quantities that apply from a day's open are bought at the close before it, and the first at the first close.
    quantities.index = closes.index[(closes.index.get_indexer(quantities.index) - 1).clip(0)]
    values = quantities * closes.loc[quantities.index]
    weights = values.div(values.sum(axis=1), axis=0).reindex(closes.index)

    def calculate() -> pd.Series:
        portfolio = vbt.Portfolio.from_orders(
            closes,
            weights,
            size_type="targetpercent",
            group_by=True,
            cash_sharing=True,
            call_seq="auto",  # Sales come first, since they pay for the purchases.
            init_cash=_CAPITAL,
            freq="D",
        )
        return portfolio.value() * BASE_VALUE / _CAPITAL

    seconds, levels = timed(calculate)
    write_result(folder / "vectorbt.json", seconds, {str(day.date()): float(level) for day, level in levels.items()})
    print(f"{series} in vectorbt: {seconds * 1000:.0f} ms")


def _wide(path: Path, column: str) -> pd.DataFrame:
    rows = pd.read_parquet(path)
    return rows.assign(date=pd.to_datetime(rows["date"])).pivot(index="date", columns="security_id", values=column)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
