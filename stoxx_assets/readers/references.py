"""Checks what must hold between tables."""

from collections.abc import Collection

import polars as pl

from stoxx_assets.engine.arrays import rows_where
from stoxx_assets.engine.calendars import closure_names
from stoxx_assets.engine.market import CREATES_LINE
from stoxx_assets.engine.problems import Row, problems_in
from stoxx_assets.errors import Problem
from stoxx_assets.readers.report import Report, suggestion
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.inputs import PRICES

_SUGGESTIONS_UP_TO = 20
_NAME_SECURITIES = ("security_id", "other_security_id", "acquirer_id", "successor_id")


def known_securities_only(tables: dict[str, pl.DataFrame], report: Report) -> dict[str, pl.DataFrame]:
    """Reports each unknown security once per file, and returns the tables without its rows.

    In the prices it is only a note, since a vendor's file often has more securities than the indices need.
    """
    known = tables["securities"]["security_id"]
    known_ids = set(known.to_list())
    refused = [problem.security_id for problem in report.problems if problem.table == "securities"]
    checked = {}
    for name, rows in tables.items():
        if name == PRICES.name:
            checked[name], _ = of_known_securities(rows, known, report)
            continue
        for column in [column for column in rows.columns if column in _NAME_SECURITIES]:
            if rows.is_empty() or known_ids.issuperset(rows[column].unique().drop_nulls().to_list()):
                continue
            rows = rows.with_columns(pl.col(column).cast(pl.String))
            is_unknown = ~pl.col(column).is_in(known.implode()).fill_null(True)
            is_refused = pl.col(column).is_in(pl.Series(refused, dtype=pl.String).implode())
            report.problems += _unknown_securities(rows.filter(is_unknown & ~is_refused), column, known)
            rows = rows.filter(~is_unknown)
        checked[name] = rows
    return checked


def of_known_securities(prices: pl.DataFrame, known: pl.Series, report: Report) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Returns the prices of known securities, and the others, which it notes as set aside."""
    if prices.is_empty() or set(known.to_list()).issuperset(prices["security_id"].unique().to_list()):
        return prices, prices.clear().with_columns(pl.col("security_id").cast(pl.String))
    prices = prices.with_columns(pl.col("security_id").cast(pl.String))
    is_known = pl.col("security_id").is_in(known.implode())
    report.notes += _unknown_securities(prices.filter(~is_known), "security_id", known, ". Its prices are set aside")
    return prices.filter(is_known), prices.filter(~is_known)


def _unknown_securities(rows: pl.DataFrame, column: str, known: pl.Series, ending: str = "") -> list[Problem]:
    first_rows = rows.group_by("source_file", column).agg(pl.col("source_row").min(), count=pl.len())

    def cause(row: Row) -> str:
        hint = suggestion(row[column], known) if first_rows.height <= _SUGGESTIONS_UP_TO else ""
        others = f"; so do {row['count'] - 1:,} more rows" if row["count"] > 1 else ""
        return f"names the unknown security {row[column]}, which is not in securities{hint}{others}{ending}"

    return problems_in(first_rows, cause)


def check_memberships(tables: dict[str, pl.DataFrame], report: Report) -> None:
    compositions, actions = tables["compositions"], tables["corporate_actions"]
    if actions.is_empty():
        return
    deletions = actions.filter(type="deletion")
    report.refuse(
        deletions,
        pl.col("price").n_unique().over("security_id", "ex_date") > 1,
        "{security_id} has deletions at different prices on {ex_date}",
    )

    lines = actions.filter(CREATES_LINE & pl.col("other_security_id").is_not_null())
    report.refuse(
        lines,
        pl.len().over("other_security_id", "ex_date") > 1,
        "two actions on {ex_date} create the line {other_security_id}",
    )
    first_listed = compositions.group_by(other_security_id="security_id").agg(listed=pl.col("effective_date").min())
    report.refuse(
        lines.join(first_listed, on="other_security_id"),
        pl.col("listed") < pl.col("ex_date"),
        "the {type} of {security_id} creates {other_security_id} on {ex_date}, but a composition lists it from "
        "{listed}. Shares of a company that already exists are an other_company_stock_dividend",
    )


def note_unused_rows(tables: dict[str, pl.DataFrame], indices: Collection[IndexDefinition], report: Report) -> None:
    calendars = {name for index in indices for name in closure_names(index.calendar)}
    report.notes += problems_in(
        rows_where(tables["closures"], ~pl.col("calendar").is_in(calendars)),
        "no index has the calendar {calendar}, so this closure only tells the checks that an exchange was shut",
    )
    index_ids = [index.id for index in indices]
    if not set(tables["compositions"]["index_id"].unique()).issubset(index_ids):
        unused = tables["compositions"].filter(~pl.col("index_id").is_in(index_ids))
        report.notes += problems_in(
            unused.sort("source_file", "source_row").unique("index_id", keep="first"),
            lambda row: (
                f"no index has the id {row['index_id']}{suggestion(row['index_id'], index_ids)}, "
                "so its compositions are not used"
            ),
        )
