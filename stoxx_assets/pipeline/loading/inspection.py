"""Looks a home's files over, without storing anything."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import polars as pl

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.calculation.calculation import Calculation
from stoxx_assets.calculation.checks import input_findings
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import InputError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.findings import unacknowledged
from stoxx_assets.pipeline.loading.digests import changed_tables
from stoxx_assets.quality.calendar_ends import ending_calendars
from stoxx_assets.quality.findings import Finding, finding_lines, findings_frame
from stoxx_assets.quality.market import stopped_prices
from stoxx_assets.readers.definitions import read_definitions
from stoxx_assets.readers.home_files import note_unread_files, read_table
from stoxx_assets.readers.report import Report
from stoxx_assets.readers.settings import read_settings
from stoxx_assets.readers.whole_history import calculate_history
from stoxx_assets.record.history import unweighed_through
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.settings.stoxx_toml import Settings
from stoxx_assets.store.backends import store_of
from stoxx_assets.tables.checks import CHECKS
from stoxx_assets.tables.inputs import INPUT_TABLES
from stoxx_assets.tables.operations import FINDINGS
from stoxx_assets.tables.table import InputTable

TASK = "inputs"


class HomeFiles(NamedTuple):
    """Each read on its own, and not yet checked against the others."""

    report: Report
    settings: Settings
    definitions: dict[str, IndexDefinition]
    tables: dict[str, pl.DataFrame | None]
    """None for one that cannot be read."""


@dataclass(frozen=True)
class Inspection:
    report: Report
    settings: Settings
    definitions: dict[str, IndexDefinition]
    tables: dict[str, pl.DataFrame]
    calculations: list[Calculation]
    unweighed_through: dict[str, date]

    def findings(self, today: date) -> pl.DataFrame:
        """Those of the checks that need no level."""
        found: list[Finding] = []
        for calculation in self.calculations:
            found += input_findings(calculation, self.settings, calculation.adjusted.period)
        if self.calculations:
            calendars, market = [one.adjusted.calendar for one in self.calculations], self.calculations[0].inputs.market
            found += stopped_prices(calendars, market.history.last, today, self.settings)
            indices = list(self.definitions.values())
            found += ending_calendars(market, indices, lambda: self.tables["compositions"], self.settings)
        return findings_frame(found, self.settings, self.unweighed_through)


def read_home(
    home: Home, observer: Observer, stored: Collection[str] = (), without: InputTable | None = None
) -> HomeFiles:
    """The `stored` tables come from the store."""
    report, settings = Report(), Settings()
    try:
        settings = read_settings(home)
    except InputError as error:
        report.problems += error.problems
    definitions = read_definitions(home, report)
    note_unread_files(home, report)
    wanted = {name: table for name, table in INPUT_TABLES.items() if table is not without}
    tables: dict[str, pl.DataFrame | None] = {}
    if stored:
        with store_of(home).reading() as session:
            tables = {name: session.read(table) for name, table in wanted.items() if name in stored}
    for done, (name, table) in enumerate(wanted.items()):
        observer.advance(TASK, done / len(INPUT_TABLES) / 2)
        if name not in tables:
            tables[name] = read_table(home, table, report)
    return HomeFiles(report, settings, definitions, tables)


def inspect_home(home: Home, today: date, observer: Observer) -> Inspection:
    report, settings, definitions, tables = read_home(home, observer)
    calculations = calculate_history(definitions, tables, today, report)
    read = {name: rows for name, rows in tables.items() if rows is not None}
    return Inspection(report, settings, definitions, read, calculations, _unweighed_through(home))


def _unweighed_through(home: Home) -> dict[str, date]:
    if not store_of(home).exists():
        return {}
    with store_of(home).reading() as session:
        return unweighed_through(session)


def findings_by_id(home: Home, ids: Collection[str], today: date) -> dict[str, str]:
    """The lines of those findings, whether a run has stored them or only `stoxx check` has shown them."""
    findings = FINDINGS.empty()
    if store_of(home).exists():
        with store_of(home).reading() as session:
            findings = session.read(FINDINGS, finding_id=list(ids))
    if set(ids) - set(findings["finding_id"]):
        in_files = inspect_home(home, today, Observer()).findings(today)
        findings = pl.concat([findings, in_files.filter(pl.col("finding_id").is_in(list(ids)))])
    return dict(zip(findings["finding_id"], finding_lines(findings), strict=True))


def open_findings(home: Home, period: DateRange, check_names: Collection[str], today: date) -> dict[str, str]:
    """By id, the lines of the findings on these days that are not acknowledged, of these checks or else of all.

    They are those that `stoxx status` counts, or those that `stoxx check` shows while no run has read the files.
    """
    if changed_tables(home, store_of(home)):
        inspection = inspect_home(home, today, Observer())
        inspection.report.raise_problems()
        findings = inspection.findings(today)
    else:
        with store_of(home).reading() as session:
            findings = session.read(FINDINGS).sort(FINDINGS.key)
    is_meant = pl.col("date").is_between(*period) & pl.col("check_name").is_in(list(check_names or CHECKS))
    findings = unacknowledged(home, findings.filter(is_meant))
    return dict(zip(findings["finding_id"], finding_lines(findings), strict=True))
