"""Helpers that build homes and calculate them."""

import io
import re
import shutil
import subprocess
import sys
import tomllib
import warnings
from datetime import date
from pathlib import Path
from textwrap import dedent

import polars as pl
import pytest

import stoxx_assets
from stoxx_assets import InputError, InputWarning, Problem, clock
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.home import Home
from stoxx_assets.pipeline.assignments import Request
from stoxx_assets.pipeline.loading.load import load_inputs
from stoxx_assets.pipeline.materialize import materialize
from stoxx_assets.pipeline.plan import STAGES, plan_run
from stoxx_assets.pipeline.stages.stage import Cadence
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.store.backends import store_of
from stoxx_assets.tables.catalog import ALL_TABLES, RESULT_TABLES

DATA = Path(__file__).parent / "data"
REAL = Path(__file__).parents[2] / "shared" / "real"

# Two stocks worth 100 bn and 50 bn EUR, from Monday 2 June 2025. The divisor is 150,000,000.
SMALL_HOME = {
    "indices/two.toml": """
        id = "TWO"
        name = "Two stocks"
        weighting = "market_cap"
        base_date = 2025-06-02
        base_value = 1000
    """,
    "inputs/securities.csv": """
        security_id,name,country,currency
        A,Alpha,DE,EUR
        B,Beta,FR,EUR
    """,
    "inputs/prices.csv": """
        date,security_id,close
        2025-06-02,A,100
        2025-06-02,B,50
        2025-06-03,A,102
        2025-06-03,B,51
        2025-06-04,A,99
        2025-06-04,B,51
        2025-06-05,A,101
        2025-06-05,B,52
    """,
    "inputs/shares.csv": """
        effective_date,security_id,shares,free_float
        2025-06-02,A,1000000000,1
        2025-06-02,B,2000000000,0.5
    """,
    "inputs/compositions.csv": """
        index_id,effective_date,security_id
        TWO,2025-06-02,A
        TWO,2025-06-02,B
    """,
    "inputs/withholding_taxes.csv": """
        country,rate
        DE,0.25
        FR,0.2
    """,
}


# For homes whose prices are patchy or wild on purpose.
ONLY_WARN = """
    [checks]
    every_open_day_has_closes.severity = "warn"
    no_price_jumps_a_hundredfold.severity = "warn"
    [blocking]
    certain_bp = 1e15
    likely_bp = 1e15
    possible_bp = 1e15
"""


def write(home, files):
    for name, text in files.items():
        path = home / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(dedent(text).strip() + "\n", encoding="utf-8")
    return home


def append(home, name, *lines):
    with (home / name).open("a", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in lines)


def edit(home, name, old, new):
    text = (home / name).read_text(encoding="utf-8")
    assert old in text
    (home / name).write_text(text.replace(old, new), encoding="utf-8")


def copy_home(source, target):
    """Only definitions, inputs and settings, and writable whatever the source is."""
    for path in (*source.glob("indices/*"), *source.glob("inputs/**/*.*"), *source.glob("stoxx.toml")):
        copy = target / path.relative_to(source)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)
    return target


def real(name):
    if not (REAL / name).exists():
        pytest.skip(f"{name} is vendors' data, which is not part of the project")
    return REAL / name


def frames_of(home):
    return {path.stem: pl.read_csv(path, infer_schema=False) for path in sorted(home.glob("inputs/*.csv"))}


def definitions_of(home):
    return [tomllib.loads(path.read_text()) for path in sorted(home.glob("indices/*.toml"))]


def in_memory(home):
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return stoxx_assets.calculate(definitions_of(home), **frames_of(home))


def levels_in_memory(home):
    return in_memory(home).index_levels


class Warnings(Observer):
    def __init__(self):
        self.messages, self.alerts = [], []

    def alert(self, alerts):
        self.alerts += alerts

    def warn(self, message):
        self.messages.append(message)


def stages_up_to(name):
    return STAGES[: [stage.name for stage in STAGES].index(name) + 1]


def calculate(root, first=None, last=None, stages=STAGES, observer=None):
    """What `stoxx run` does, without Dagster. Returns the days whose levels it calculated."""
    home, observer = Home(root), observer or Observer()
    with store_of(home).kept_open():
        return _calculate(home, first, last, stages, observer)


def _calculate(home, first, last, stages, observer):
    load_inputs(home, clock.today(), observer)
    with store_of(home).reading() as session:
        plan = plan_run(StoredHome(home, session, observer, "plan"), first, last, stages)
    for cadence, days in plan.items():
        requested = days if cadence is Cadence.DAILY else DateRange(cadence.first_day(days.first), date.max)
        materialize(home, [stage for stage in stages if stage.cadence is cadence], Request(requested), observer)
    return plan.get(Cadence.DAILY)


def stored(root, table, **matches):
    with store_of(Home(root)).reading() as session:
        return pl.concat(session.read_sorted(ALL_TABLES[table], **matches))


def problems_of(error):
    """Those that refused the files, or that hold indices back."""
    if isinstance(error, InputError):
        return error.problems
    lines = re.findall(r"^    (\S+?)(?:, row (\d+))?: (.*)", str(error), re.MULTILINE)
    return [Problem(file, int(row) if row else None, cause) for file, row, cause in lines]


def all_results(root):
    with store_of(Home(root)).reading() as session:
        return {name: pl.concat(session.read_sorted(table)) for name, table in RESULT_TABLES.items()}


def assert_same_results(root, other):
    expected = all_results(other)
    for name, rows in all_results(root).items():
        assert rows.equals(expected[name]), name


def june(day):
    return date(2025, 6, day)


def stoxx(*arguments, check=True, **options):
    """The installed command, in a process of its own."""
    command = [Path(sys.executable).with_name("stoxx"), *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    assert "Traceback" not in result.stderr, result.stderr
    assert not check or result.returncode == 0, result.stderr
    return result


def exported(home, table, *options):
    return pl.read_csv(io.StringIO(stoxx("export", home, table, *options).stdout), try_parse_dates=True)
