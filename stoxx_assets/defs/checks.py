"""Schemas and data-quality checks as asset checks. They run inside their asset, before its rows are committed."""

from collections.abc import Iterator, Sequence

import dagster as dg
import polars as pl

from stoxx_assets.defs.metadata import markdown_table
from stoxx_assets.engine.gaps import NO_PRICE
from stoxx_assets.errors import InputError
from stoxx_assets.pipeline.findings import LINES_SHOWN
from stoxx_assets.tables.check import Check
from stoxx_assets.tables.checks import CHECKS
from stoxx_assets.tables.conditions import SCHEMA_CHECK
from stoxx_assets.tables.inputs import COMPOSITIONS

MEMBER_PRICE_SPEC = dg.AssetCheckSpec(
    "every_member_has_a_price",
    asset=COMPOSITIONS.name,
    description="Each member has a price from before it joins. Without one there is no level.",
    blocking=True,
)


def schema_spec(asset: str) -> dg.AssetCheckSpec:
    description = "The rows passed their table's schema before they were written."
    return dg.AssetCheckSpec(SCHEMA_CHECK, asset=asset, description=description, blocking=True)


def spec(asset: str, check: Check) -> dg.AssetCheckSpec:
    return dg.AssetCheckSpec(check.name, asset=asset, description=check.description, blocking=True)


def results(keys: Sequence[dg.AssetCheckKey], open_findings: pl.DataFrame) -> list[dg.AssetCheckResult]:
    """A check fails if it has findings that are not acknowledged. Only blocking ones make that an error."""
    return [_result(key, open_findings.filter(check_name=key.name)) for key in keys]


def failures(keys: Sequence[dg.AssetCheckKey], open_findings: pl.DataFrame) -> list[dg.AssetCheckResult]:
    return [result for result in results(keys, open_findings) if not result.passed]


def failed(keys: Sequence[dg.AssetCheckKey], description: str) -> list[dg.AssetCheckResult]:
    return [
        dg.AssetCheckResult(passed=False, asset_key=key.asset_key, check_name=key.name, description=description)
        for key in keys
    ]


def input_failures(keys: Sequence[dg.AssetCheckKey], error: InputError) -> Iterator[dg.AssetCheckResult]:
    for key in keys:
        if key == MEMBER_PRICE_SPEC.key:
            problems = [problem for problem in error.problems if NO_PRICE in problem.cause]
        else:
            problems = error.problems_of(key.asset_key.to_user_string()) if key.name == SCHEMA_CHECK else []
        if problems:
            yield from failed([key], str(InputError(problems)))


def _result(key: dg.AssetCheckKey, findings: pl.DataFrame) -> dg.AssetCheckResult:
    if findings.is_empty():
        return dg.AssetCheckResult(passed=True, asset_key=key.asset_key, check_name=key.name)
    first = "{subject} on {date}: {message}".format_map(findings.row(0, named=True))
    return dg.AssetCheckResult(
        passed=False,
        asset_key=key.asset_key,
        check_name=key.name,
        severity=dg.AssetCheckSeverity.ERROR if "block" in findings["severity"] else dg.AssetCheckSeverity.WARN,
        description=first + (f" (and {findings.height - 1:,} more)" if findings.height > 1 else ""),
        metadata={
            "count": findings.height,
            "findings": markdown_table(findings.head(LINES_SHOWN).drop("check_name", "severity")),
            "remedy": CHECKS[key.name].remedy,
        },
    )
