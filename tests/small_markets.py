"""Homes with a few stocks in June and July 2025, written row by row. Days are given as "06-02"."""

from datetime import date

import numpy as np
import polars as pl

from tests import homes

FIRST = "06-02"
MILLION = 10**6


def on(day):
    return date.fromisoformat(f"2025-{day}")


def weekdays(first, last):
    days = np.arange(np.datetime64(on(first)), np.datetime64(on(last)) + 1)
    return days[np.is_busday(days)].tolist()


class SmallMarket:
    def __init__(self, root, last="07-31"):
        self.root, self.last, self.rows, self.closes = root, last, {}, {}

    def add(self, table, **row):
        dated = {key: on(value) if key.endswith("date") else value for key, value in row.items()}
        self.rows.setdefault(table, []).append(dated)
        return self

    def stock(self, name, millions, closes, country="DE", currency="EUR", counted_from=FIRST):
        """`closes` has the close from each day on; None is a halt."""
        self.add("securities", security_id=name, name=name, country=country, currency=currency)
        if millions:
            self.add("shares", effective_date=counted_from, security_id=name, shares=millions * MILLION, free_float=1)
        for since, close in (closes if isinstance(closes, dict) else {FIRST: closes}).items():
            self.closes |= {(day, name): close for day in weekdays(since, self.last)}
        return self

    def listing(self, day, names, index_id="X"):
        for name in names:
            self.add("compositions", index_id=index_id, effective_date=day, security_id=name)
        return self

    def index(self, index_id="X", weighting="market_cap", more=""):
        text = f'id = "{index_id}"\nname = "{index_id}"\nweighting = "{weighting}"\nbase_date = {on(FIRST)}\n'
        homes.write(self.root, {f"indices/{index_id}.toml": f"{text}base_value = 1000\n{more}"})
        return self

    def written(self, today=None):
        """The home with the prices and the facts that are known on the day."""
        today = on(today or self.last)
        prices = [
            {"date": day, "security_id": name, "close": float(close)}
            for (day, name), close in self.closes.items()
            if close and day <= today
        ]
        (self.root / "inputs").mkdir(parents=True, exist_ok=True)
        for table, rows in {**self.rows, "prices": prices}.items():
            if known := [row for row in rows if row.get("known_date", today) <= today]:
                pl.DataFrame(known, infer_schema_length=None).write_csv(self.root / "inputs" / f"{table}.csv")
        return self.root

    def results(self, today=None):
        return homes.in_memory(self.written(today))

    def moves(self, index_id="X", variant="price"):
        """The level on each day on which it changes."""
        levels = self.results().index_levels.filter(index_id=index_id, variant=variant)
        return dict(
            levels.filter(pl.col("level").diff() != 0).select(pl.col("date").dt.strftime("%m-%d"), "level").rows()
        )

    def changes(self):
        rows = self.results().review_changes
        return rows.select(pl.col("date").dt.strftime("%m-%d"), "security_id", "change").rows()

    def assert_daily_runs_agree(self, *days):
        """Runs on those days and the last one. None restates an earlier one, and they end as a backfill does."""
        homes.write(self.root, {"stoxx.toml": homes.ONLY_WARN})
        for today in (*days, self.last):
            homes.calculate(self.written(today))
        whole = self.results()
        assert homes.stored(self.root, "input_changes").is_empty()
        for table in ("index_levels", "divisors", "review_changes"):
            assert homes.stored(self.root, table).equals(getattr(whole, table)), table
        caps = homes.stored(self.root, "index_constituents").group_by("date", "index_id").agg(cap=pl.sum("market_cap"))
        levels = whole.index_levels.filter(variant="price").join(caps, on=["date", "index_id"])
        assert levels["cap"].equals(levels["market_cap"], check_names=False)
