"""Commands that record a person's decision."""

from typing import Annotated

import typer

from stoxx_assets import clock
from stoxx_assets.cli.options import HomeArgument
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home

ReasonOption = Annotated[str, typer.Option(metavar="TEXT", help="Why. It is kept with your name and the time.")]


def acknowledge(
    root: HomeArgument,
    ids: Annotated[list[str], typer.Argument(metavar="ID...", help="As `stoxx status` and `stoxx check` show them.")],
    reason: ReasonOption,
) -> None:
    """Accept findings as they are, so that they neither block nor alert."""
    from stoxx_assets.pipeline.inspection import findings_by_id
    from stoxx_assets.store.decisions import record_decision

    home = Home.existing(root)
    lines = findings_by_id(home, ids, clock.today())
    if unknown := [finding_id for finding_id in ids if finding_id not in lines]:
        raise StoxxError(f"No finding has the id {', '.join(unknown)}. `stoxx status` and `stoxx check` list them.")
    record_decision(home, "acknowledged", lines, reason, clock.now())
    print("\n".join(f"Acknowledged: {line}" for line in lines.values()))


def approve(
    root: HomeArgument,
    restatement_id: Annotated[str, typer.Argument(metavar="ID", help="As the run or the alert gave it.")],
    reason: ReasonOption,
) -> None:
    """Let the next run change published days, in a home that requires approval for that."""
    from stoxx_assets.pipeline.inputs import awaiting_approval
    from stoxx_assets.store.decisions import record_decision

    home = Home.existing(root)
    waiting = awaiting_approval(home, clock.today())
    if waiting is None:
        raise StoxxError("No restatement awaits approval.")
    if waiting.restatement_id != restatement_id:
        raise StoxxError(f"The restatement that awaits approval is {waiting.restatement_id}. {waiting.summary}")
    record_decision(home, "approved", {restatement_id: waiting.summary}, reason, clock.now())
    print(f"Approved: {waiting.summary}")
