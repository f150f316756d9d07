"""Schemas, data-quality checks and holds as asset checks. Each shows what the store holds, whichever days a run had."""

from collections.abc import Iterable, Iterator
from datetime import date

import dagster as dg
import polars as pl

from stoxx_assets.defs.metadata import markdown_table
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.defs.stored_state import StoredState
from stoxx_assets.engine.gaps import NO_PRICE
from stoxx_assets.errors import CheckError, InputError, listed
from stoxx_assets.pipeline.findings import LINES_SHOWN
from stoxx_assets.pipeline.loading.load import STORED_TABLES
from stoxx_assets.pipeline.plan import STAGES
from stoxx_assets.record.holds import Hold, described
from stoxx_assets.tables.check import Check
from stoxx_assets.tables.checks import CALENDAR_ENDS, CHECKS, DATA_STOPPED
from stoxx_assets.tables.conditions import SCHEMA_CHECK
from stoxx_assets.tables.inputs import COMPOSITIONS, INDEX_DEFINITIONS, PRICES
from stoxx_assets.tables.results import INDEX_LEVELS

MEMBER_PRICES = "every_member_has_a_price"
NOTHING_PENDING = "no_gap_or_restatement_is_pending"
PARTITIONS_SHOWN = "every_day_has_a_partition"

# An asset, one of its checks, how grave the failure is, and its description.
_Failure = tuple[str, str, dg.AssetCheckSeverity, str]

_ERROR, _WARN = dg.AssetCheckSeverity.ERROR, dg.AssetCheckSeverity.WARN


def _described(checks: Iterable[Check]) -> dict[str, str]:
    return {check.name: check.description for check in checks}


_SCHEMA = {SCHEMA_CHECK: "The rows passed their table's schema before they were written."}
_DESCRIPTIONS = {name: dict(_SCHEMA) for name in STORED_TABLES} | {
    stage.name: _SCHEMA | _described(stage.checks) for stage in STAGES
}
_DESCRIPTIONS[PRICES.name] |= _described([DATA_STOPPED, CALENDAR_ENDS])
_DESCRIPTIONS[COMPOSITIONS.name][MEMBER_PRICES] = "Each member has a price from before it joins."
_DESCRIPTIONS[INDEX_DEFINITIONS.name][PARTITIONS_SHOWN] = "The UI's partitions begin at the first base date."
_DESCRIPTIONS[INDEX_LEVELS.name][NOTHING_PENDING] = (
    "No index lacks an input, awaits an approval or has outdated levels."
)


def check_specs(home: HomeResource, asset: str) -> list[dg.AssetCheckSpec]:
    return [
        dg.AssetCheckSpec(name, asset=home.key(asset), description=description, blocking=True)
        for name, description in _DESCRIPTIONS[asset].items()
    ]


def check_results(
    home: HomeResource, state: StoredState, first_partition: date, error: Exception | None = None
) -> dict[dg.AssetCheckKey, dg.AssetCheckResult]:
    """The result of every check. `error` is what has stopped the run, which the store may know nothing of."""
    failed = (*_failures_in_the_store(state, first_partition), *_failures_of(error))
    failures = {(asset, name): (severity, text) for asset, name, severity, text in failed}
    findings = state.open_findings.partition_by("check_name", as_dict=True)
    # Only the run that refused the files knows which tables were at fault, so its results stand.
    keeps_schemas = not isinstance(error, InputError) and any(hold.kind == "inputs" for hold in state.holds)
    results = {}
    for asset, names in _DESCRIPTIONS.items():
        for key in (dg.AssetCheckKey(home.key(asset), name) for name in names):
            if (key.name,) in findings:
                results[key] = _result_of_findings(key, findings[key.name,], state.holds)
            elif failure := failures.get((asset, key.name)):
                severity, text = failure
                results[key] = dg.AssetCheckResult(
                    passed=False, asset_key=key.asset_key, check_name=key.name, severity=severity, description=text
                )
            elif not (keeps_schemas and asset in STORED_TABLES and key.name in (SCHEMA_CHECK, MEMBER_PRICES)):
                results[key] = dg.AssetCheckResult(passed=True, asset_key=key.asset_key, check_name=key.name)
    return results


def _failures_in_the_store(state: StoredState, first_partition: date) -> Iterator[_Failure]:
    """Yields the failed checks that have no findings. Each fault fails one, and a later entry prevails."""
    if state.first_base_date < first_partition:
        text = f"An index begins on {state.first_base_date}, and the partitions on {first_partition}."
        yield INDEX_DEFINITIONS.name, PARTITIONS_SHOWN, _WARN, f"{text} Reload the definitions to see the earlier days."
    if day := state.levels_outdated_from:
        text = f"Changed inputs affect the levels from {max(day, state.first_base_date)} on. `update` renews them."
        yield INDEX_LEVELS.name, NOTHING_PENDING, _WARN, text
    shown_by: dict[tuple[str, str], list[Hold]] = {}
    for hold in state.holds:
        if hold.kind == "definition":
            shown_by.setdefault((INDEX_DEFINITIONS.name, SCHEMA_CHECK), []).append(hold)
        elif hold.kind == "gap" and NO_PRICE in hold.cause:
            shown_by.setdefault((COMPOSITIONS.name, MEMBER_PRICES), []).append(hold)
        elif hold.kind in ("gap", "approval"):
            shown_by.setdefault((INDEX_LEVELS.name, NOTHING_PENDING), []).append(hold)
    for (asset, name), holds in shown_by.items():
        yield asset, name, _ERROR, described(holds)


def _failures_of(error: Exception | None) -> Iterator[_Failure]:
    if isinstance(error, InputError):
        unpriced = [problem for problem in error.problems if NO_PRICE in problem.cause]
        for table in STORED_TABLES:
            if problems := [problem for problem in error.problems_of(table) if problem not in unpriced]:
                yield table, SCHEMA_CHECK, _ERROR, str(InputError(problems))
        if unpriced:
            yield COMPOSITIONS.name, MEMBER_PRICES, _ERROR, str(InputError(unpriced))
    if isinstance(error, CheckError):
        writers = {table.name: stage.name for stage in STAGES for table in (*stage.written_tables, *stage.state_tables)}
        yield writers.get(error.table, error.table), error.check, _ERROR, str(error)


def _result_of_findings(key: dg.AssetCheckKey, findings: pl.DataFrame, holds: Iterable[Hold]) -> dg.AssetCheckResult:
    """Only blocking findings make the failure an error. They come first, and then the latest."""
    is_blocking = pl.col("severity") == "block"
    shown = findings.top_k(LINES_SHOWN, by=[is_blocking, "date", "finding_id"]).sort(~is_blocking, "date", "finding_id")
    text = "{subject} on {date}: {message}".format_map(shown.row(0, named=True))
    text += f" (and {findings.height - 1:,} more)" if findings.height > 1 else ""
    if held := sorted({hold.index_id for hold in holds if hold.kind == "finding" and f": {key.name}," in hold.cause}):
        text += f". Held back: {listed(held, LINES_SHOWN)}"
    return dg.AssetCheckResult(
        passed=False,
        asset_key=key.asset_key,
        check_name=key.name,
        severity=_ERROR if "block" in shown["severity"] else _WARN,
        description=text,
        metadata={
            "count": findings.height,
            "findings": markdown_table(shown.drop("check_name", "severity"), findings.height),
            "remedy": f"{CHECKS[key.name].remedy} To accept a finding: stoxx acknowledge HOME ID --reason TEXT",
        },
    )
