"""Our side's work, one task to a process: `python -m benchmarks.tasks TASK FOLDER [NUMBER ...]`."""

import sys
import time
from datetime import date
from pathlib import Path

import polars as pl

from benchmarks.markets import SimulatedMarket
from benchmarks.series import BASE_VALUE, timed, write_result

_PLAIN_TABLES = ("securities", "prices", "shares", "compositions")

# Dagster's own storage, and otherwise as quiet as a home's instance.
_STOCK_SETTINGS = """\
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
telemetry:
  enabled: false
"""


def write_series(folder: Path, stocks: int, days: int) -> None:
    """Every weekday has prices: py-beacon-kit knows that calendar, but none of STOXX's."""
    folder.mkdir()
    for name, rows in SimulatedMarket(stocks, days, calendar="weekdays").plain_tables().items():
        rows.write_parquet(folder / f"{name}.parquet")


def calculate_series(folder: Path) -> None:
    from stoxx_assets import calculate_levels

    tables = {name: pl.read_parquet(folder / f"{name}.parquet") for name in _PLAIN_TABLES}
    index = {
        "id": "I000",
        "name": "Simulated",
        "weighting": "market_cap",
        "base_date": tables["prices"]["date"].min(),
        "base_value": BASE_VALUE,
        "calendar": "weekdays",
        "currencies": ["EUR"],
        "variants": ["price"],
    }
    seconds, levels = timed(lambda: calculate_levels(index, **tables))
    write_result(folder / "ours.json", seconds, dict(levels.select(pl.col("date").cast(str), "level").iter_rows()))


def write_home(root: Path, stocks: int, days: int, indices: int, one_price_file: int, days_to_come: int) -> None:
    """The prices and rates of the days to come go to `arrivals/DAY/`, to be appended to the files of the same name."""
    market = SimulatedMarket(stocks, days + days_to_come, indices)
    market.write_home(root, one_price_file=bool(one_price_file))
    if not days_to_come:
        return
    later = [str(day) for day in market.dates[days:]]
    for path in (*root.glob("inputs/prices/*.csv"), root / "inputs/fx_rates.csv"):
        rows = pl.read_csv(path, infer_schema=False)
        rows.filter(~pl.col("date").is_in(later)).write_csv(path)
        for (day,), new in rows.filter(pl.col("date").is_in(later)).group_by("date"):
            arrival = root / "arrivals" / str(day) / path.relative_to(root)
            arrival.parent.mkdir(parents=True, exist_ok=True)
            new.write_csv(arrival, include_header=False)


def backfill(root: Path, on_stock_storage: int) -> None:
    """Times the run that the UI launches for a range of days: the daily job, with the range in its tags."""
    from stoxx_assets.defs.instance import SETTINGS_FILE
    from stoxx_assets.defs.runner import open_runner
    from stoxx_assets.engine.calendars import DateRange
    from stoxx_assets.home import Home
    from stoxx_assets.pipeline.observer import Observer
    from stoxx_assets.pipeline.step import Cadence

    home = Home.existing(root)
    if on_stock_storage:
        home.dagster.mkdir()
        (home.dagster / SETTINGS_FILE).write_text(_STOCK_SETTINGS)
    dates = pl.read_csv(home.inputs / "fx_rates.csv")["date"].sort()
    with open_runner(home, Observer()) as runner:
        runner.load_inputs()
        started = time.perf_counter()
        runner.calculate(Cadence.DAILY, DateRange(date.fromisoformat(dates[0]), date.fromisoformat(dates[-1])))
        write_result(root / "backfill.json", time.perf_counter() - started, {})


TASKS = {task.__name__: task for task in (write_series, calculate_series, write_home, backfill)}

if __name__ == "__main__":
    TASKS[sys.argv[1]](Path(sys.argv[2]), *map(int, sys.argv[3:]))
