"""Commands that record a person's decision."""

from datetime import date
from typing import Annotated

import typer

from stoxx_assets import clock
from stoxx_assets.cli.options import HomeArgument, date_option, period_of
from stoxx_assets.errors import StoxxError, UsageError
from stoxx_assets.home import Home

ReasonOption = Annotated[str, typer.Option(metavar="TEXT", help="Why. It is kept with your name and the time.")]


def acknowledge(
    root: HomeArgument,
    reason: ReasonOption,
    ids: Annotated[
        list[str] | None, typer.Argument(metavar="[ID]...", help="As `stoxx status` and `stoxx check` show them.")
    ] = None,
    every: Annotated[bool, typer.Option("--all", help="Every open finding.")] = False,
    first: Annotated[date | None, date_option("--from", "The open findings from this day on.")] = None,
    last: Annotated[date | None, date_option("--to", "The open findings up to this day.")] = None,
    checks: Annotated[
        list[str] | None, typer.Option("--check", metavar="NAME", help="The open findings of this check.")
    ] = None,
) -> None:
    """Accept findings as they are, so that they neither block nor alert."""
    from stoxx_assets.record.decisions import record_decision

    if bool(ids) == bool(every or first or last or checks):
        raise UsageError("Name the findings either by their ids, or with --all, --from, --to or --check.")
    home = Home.existing(root)
    lines = _by_id(home, ids) if ids else _selected(home, first, last, checks or [])
    record_decision(home, "acknowledged", lines, reason, clock.now())
    print("\n".join(f"Acknowledged: {line}" for line in lines.values()))


def _by_id(home: Home, ids: list[str]) -> dict[str, str]:
    from stoxx_assets.pipeline.loading.inspection import findings_by_id

    lines = findings_by_id(home, ids, clock.today())
    if unknown := [finding_id for finding_id in ids if finding_id not in lines]:
        raise StoxxError(f"No finding has the id {', '.join(unknown)}. `stoxx status` and `stoxx check` list them.")
    return lines


def _selected(home: Home, first: date | None, last: date | None, checks: list[str]) -> dict[str, str]:
    from stoxx_assets.engine.calendars import DateRange
    from stoxx_assets.pipeline.loading.inspection import open_findings
    from stoxx_assets.readers.report import suggestion
    from stoxx_assets.tables.checks import CHECKS

    for name in (name for name in checks if name not in CHECKS):
        raise UsageError(f"There is no check {name}{suggestion(name, CHECKS)}. `stoxx check` names each finding's.")
    period = period_of(first, last) or DateRange(date.min, date.max)
    if not (lines := open_findings(home, period, checks, clock.today())):
        raise StoxxError("No open finding is among those named. `stoxx status` and `stoxx check` list them.")
    return lines


def approve(
    root: HomeArgument,
    restatement_id: Annotated[str, typer.Argument(metavar="ID", help="As the run or the alert gave it.")],
    reason: ReasonOption,
) -> None:
    """Let the next run change published days, in a home that requires approval for that."""
    from stoxx_assets.pipeline.loading.load import awaiting_approval
    from stoxx_assets.record.decisions import record_decision

    home = Home.existing(root)
    waiting = awaiting_approval(home, clock.today())
    if waiting is None:
        raise StoxxError("No restatement awaits approval.")
    if waiting.restatement_id != restatement_id:
        raise StoxxError(f"The restatement that awaits approval is {waiting.restatement_id}. {waiting.cause}")
    record_decision(home, "approved", {restatement_id: waiting.cause}, reason, clock.now())
    print(f"Approved: {waiting.cause}")
