"""Takes back the findings and results that a home's inputs and settings no longer give."""

from datetime import date

import polars as pl

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.calculation.tables import after
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.home import Home
from stoxx_assets.pipeline.plan import STAGES, invalidate
from stoxx_assets.pipeline.stages.stage import ONE_DAY
from stoxx_assets.readers.settings import read_settings
from stoxx_assets.record.holds import FOUND_BY_CALCULATING, stored_holds
from stoxx_assets.record.restatements import Restatement, record_publication
from stoxx_assets.settings.definition import definitions_of
from stoxx_assets.store.backends import store_of
from stoxx_assets.store.progress import Progress, leading_progress, read_progress
from stoxx_assets.store.session import Session
from stoxx_assets.tables.bookkeeping import HOLDS, PROGRESS
from stoxx_assets.tables.checks import CHECKS
from stoxx_assets.tables.inputs import INDEX_DEFINITIONS, PRICES
from stoxx_assets.tables.operations import FINDINGS
from stoxx_assets.tables.results import RAW_PRICES

_ALL_DAYS = DateRange(date.min, date.max)


def drop_holds_from(session: Session, first_affected: date) -> None:
    """Drops the holds that changed inputs may have lifted. Calculating finds again those that still apply."""
    session.delete(HOLDS, DateRange(first_affected, date.max), kind=FOUND_BY_CALCULATING)


def drop_findings_of_earlier_inputs(session: Session, first_affected: date) -> None:
    """Drops the findings that calculating would not replace. It finds again those that still apply."""
    progress = leading_progress(session)
    for stage in (stage for stage in STAGES if stage.checks):
        names, (valid, stored) = [check.name for check in stage.checks], progress.get(stage.name, Progress())
        session.delete(FINDINGS, DateRange(max(stored + ONE_DAY, first_affected), date.max), check_name=names)
        if stored_holds(session, asset=stage.name, kind="finding"):
            session.delete(FINDINGS, DateRange(first_affected, date.max), check_name=names, severity="block")
        # These name no index, so no single index would take them back.
        outdated = session.read(FINDINGS, after(valid, stored), check_name=names)
        session.delete(FINDINGS, finding_id=outdated.filter(pl.col("effects").is_null())["finding_id"].to_list())


def checks_turned_off_since(home: Home, session: Session) -> list[str]:
    """The checks that are off, and still have findings in the store."""
    settings = read_settings(home)
    off = [name for name, check in CHECKS.items() if settings.severity(check) == "off"]
    return session.read(FINDINGS, columns=["check_name"], check_name=off).to_series().unique().to_list() if off else []


def drop_findings_of_checks_turned_off(home: Home) -> None:
    if not (store := store_of(home)).exists():
        return
    with store.reading() as session:
        off = checks_turned_off_since(home, session)
    if off:
        with store.writing() as session:
            session.delete(FINDINGS, check_name=off)


def no_index_has_begun(session: Session) -> bool:
    """Whether the stored prices end before the first base date."""
    indices, last_price = definitions_of(session.read(INDEX_DEFINITIONS)), session.extent(PRICES).last
    return last_price is not None and all(index.base_date > last_price for index in indices)


def withdraw_results_if_no_index_has_begun(session: Session, observer: Observer) -> None:
    """Such a home has no day to calculate, so no later stage would replace the results of an earlier base date."""
    if read_progress(session, RAW_PRICES.name).stored_through == date.min or not no_index_has_begun(session):
        return
    last_price = session.extent(PRICES).last
    session.delete(PROGRESS)
    for stage in STAGES:
        restatement = Restatement(session, stage.table, _ALL_DAYS)
        for table in (*stage.written_tables, *stage.state_tables):
            session.delete(table)
        restatement.record(observer, "")
        record_publication(session, stage.table, last_price or date.min)
        session.delete(FINDINGS, check_name=[check.name for check in stage.checks])
    invalidate(session, {INDEX_DEFINITIONS: date.min})
