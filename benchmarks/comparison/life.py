"""Takes a home through what happens in operation: partial runs, a new day, a correction and a blocked day."""

from datetime import date

import polars as pl

from benchmarks.comparison.recorder import Recorder


def live(recorder: Recorder) -> None:
    """Holds back the last two days of prices at first, and saves the home's state after each run."""
    paths = sorted([*recorder.home.glob("inputs/prices.csv"), *recorder.home.glob("inputs/prices/*.csv")])
    files = {path: pl.read_csv(path, infer_schema=False) for path in paths}
    prices = pl.concat(files.values())
    days = [day for day in sorted(set(prices["date"])) if date.fromisoformat(day).weekday() < 5]
    factors: dict[tuple[str, str], float] = {}

    def deliver(stage: str, through: str) -> None:
        recorder.stage, close = stage, pl.col("close")
        for (day, security), factor in factors.items():
            changed = (pl.col("close").cast(float) * factor).round(6).cast(str)
            close = pl.when(date=day, security_id=security).then(changed).otherwise(close)
        for path, rows in files.items():
            rows.filter(pl.col("date") <= through).with_columns(close=close).write_csv(path)

    def member_with_close(day: str, held_on: str) -> str:
        held = recorder.query("select security_id from index_constituents where date = ?", held_on)
        return str(min(set(held["security_id"]) & set(prices.filter(date=day)["security_id"])))

    def run(*options: str) -> None:
        recorder.run(*options)
        recorder.save_state()

    deliver("1 to a middle day", days[-3])
    run("--to", days[len(days) * 2 // 3])
    deliver("2 the rest", days[-3])
    run()
    deliver("3 a new day", days[-2])
    run()

    corrected = days[len(days) * 3 // 5]
    factors[corrected, member_with_close(corrected, corrected)] = 1.01
    deliver("4 a corrected close", days[-2])
    run()

    wrong = days[-1], member_with_close(days[-1], days[-2])
    factors[wrong] = 1000
    deliver("5 a blocked day", days[-1])
    recorder.stoxx("run", recorder.home)
    recorder.save_state()
    del factors[wrong]
    deliver("6 the day put right", days[-1])
    run()
