"""The command that applies the buffer rule to selection lists."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from stoxx_assets.cli.console import warn


def select(
    ranks: Annotated[Path, typer.Argument(metavar="LIST", help="The selection list with the ranks.")],
    members: Annotated[Path, typer.Option(metavar="LIST", help="A list that shows the present members.")],
    count: Annotated[int, typer.Option(metavar="N", min=1, help="How many members the index has.")],
    buffer: Annotated[tuple[int, int], typer.Option(metavar="UPPER LOWER", help="The two limits, such as 550 750.")],
) -> None:
    """Apply the buffer rule to a selection list, and print who is kept, added and deleted."""
    import polars as pl

    from stoxx_assets.errors import StoxxError
    from stoxx_assets.readers.selection_lists import read_members, read_ranks
    from stoxx_assets.reports.formats import inert_text
    from stoxx_assets.reviews import buffer as buffer_rule

    rank_of, present = read_ranks(ranks, warn), read_members(members, warn)
    by_rank = list(rank_of)
    chosen = set(buffer_rule.select(by_rank, present, count, *buffer))
    if len(chosen) < count:
        raise StoxxError(f"{ranks} ranks only {len(by_rank):,} securities, too few for a count of {count:,}.")
    rows = [
        (one, rank_of.get(one), "deleted" if one not in chosen else "kept" if one in present else "added")
        for one in (*by_rank, *sorted(present - rank_of.keys()))
        if one in chosen or one in present
    ]
    changes = pl.DataFrame(rows, {"security_id": pl.String, "rank": pl.Int64, "change": pl.String}, orient="row")
    sys.stdout.buffer.write(inert_text(changes).write_csv().encode())
    sys.stdout.flush()
