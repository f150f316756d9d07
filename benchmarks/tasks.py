"""Work that needs Polars or `stoxx_assets`, one task to a process: `python -m benchmarks.tasks TASK FOLDER ...`.

The tasks use public names only, so the same code runs on the release and on the working tree.
"""

import os
import sys
import time
from pathlib import Path
from typing import Any

import polars as pl

from benchmarks.markets import SimulatedMarket
from benchmarks.series import BASE_VALUE, timed, write_result
from benchmarks.ticks import write_ticks


def write_series(folder: Path, stocks: int, days: int) -> None:
    """Writes the ordinary tables, which we and vectorbt both read."""
    folder.mkdir(parents=True)
    for name, rows in SimulatedMarket(stocks, days).ordinary_tables().items():
        rows.write_parquet(folder / f"{name}.parquet")


def time_series(folder: Path, series: str) -> None:
    """Times the levels of the series `all` or `top`. Writes them, and the quantities that vectorbt is to hold."""
    from stoxx_assets import calculate, calculate_levels

    names = ["securities", "prices", "shares", *(["compositions"] if series == "all" else [])]
    tables = {name: pl.read_parquet(folder / f"{name}.parquet") for name in names}
    index: dict[str, Any] = {
        "id": "I000",
        "name": "Simulated",
        "weighting": "market_cap",
        "base_date": tables["prices"]["date"].min(),
        "base_value": BASE_VALUE,
        "variants": ["price"],
    }
    held = tables["shares"].select("security_id", date="effective_date", quantity="shares")
    if series == "top":
        count = min(50, tables["securities"].height * 4 // 5)
        index["review"] = {"count": count, "cap": 2 / count}
        members = calculate(index, **tables).review_compositions.join(held, on=["date", "security_id"])
        held = members.select("security_id", "date", pl.col("quantity") * pl.col("cap_factor"))
    held.write_parquet(folder / f"{series} quantities.parquet")
    seconds, levels = timed(lambda: calculate_levels(index, **tables))
    write_result(folder / f"{series}.json", seconds, dict(levels.select(pl.col("date").cast(str), "level").rows()))
    print(f"{series}: {seconds * 1000:.0f} ms")


def write_home(root: Path, stocks: int, days: int, indices: int, days_to_come: int = 0) -> None:
    """Writes a home. The prices and rates of the days to come wait in `arrivals/DAY/`, in files of the same name."""
    market = SimulatedMarket(stocks, days + days_to_come, indices)
    market.write_home(root)
    if not days_to_come:
        return
    later = [str(day) for day in market.dates[days:]]
    for path in (root / f"inputs/prices/{later[0][:4]}.csv", root / "inputs/fx_rates.csv"):
        rows = pl.read_csv(path, infer_schema=False)
        rows.filter(~pl.col("date").is_in(later)).write_csv(path)
        for (day,), new in rows.filter(pl.col("date").is_in(later)).group_by("date"):
            arrival = root / "arrivals" / str(day) / path.relative_to(root)
            arrival.parent.mkdir(parents=True, exist_ok=True)
            new.write_csv(arrival, include_header=False)


def time_backfill(root: Path) -> None:
    """Times the run that the UI launches for all days of a home, whose inputs must be stored already."""
    os.environ.update(STOXX_HOME=str(root), DAGSTER_HOME=str(root / ".dagster"))
    import dagster as dg

    from stoxx_assets.definitions import defs

    dates = pl.read_csv(root / "inputs/fx_rates.csv")["date"].sort()
    tags = {"dagster/asset_partition_range_start": dates[0], "dagster/asset_partition_range_end": dates[-1]}
    quiet = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
    job = defs().resolve_job_def("calculate")
    with dg.DagsterInstance.get() as instance:
        started = time.perf_counter()
        job.execute_in_process(instance=instance, tags=tags, run_config=quiet)
        write_result(root / "backfill.json", time.perf_counter() - started, {})


TASKS: dict[str, Any] = {
    task.__name__: task for task in (write_series, time_series, write_home, write_ticks, time_backfill)
}

if __name__ == "__main__":
    TASKS[sys.argv[1]](Path(sys.argv[2]).absolute(), *(int(word) if word.isdigit() else word for word in sys.argv[3:]))
