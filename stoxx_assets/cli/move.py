"""The command that moves a home between its embedded store and a cluster."""

from enum import StrEnum
from typing import Annotated

import typer

from stoxx_assets.cli.options import HomeArgument
from stoxx_assets.home import Home


class Destination(StrEnum):
    """Where `stoxx move` takes the store."""

    CLUSTER = "cluster"
    EMBEDDED = "embedded"


def move(
    root: HomeArgument,
    destination: Annotated[Destination, typer.Option("--to", help="Where the results go.")],
    replace: Annotated[bool, typer.Option("--replace", help="Overwrite other results in the cluster's store.")] = False,
) -> None:
    """Copy the store, with its restatement history, to the cluster or back, verify the copy, and switch to it."""
    from stoxx_assets.cli.progress import ProgressBars
    from stoxx_assets.cluster.moving import move_to_cluster, move_to_embedded

    home = Home.existing(root)
    with ProgressBars() as bars:
        if destination is Destination.CLUSTER:
            rows, kept = move_to_cluster(home, bars, replace=replace)
            after = f"The home now runs on the cluster. Its old store is kept as {kept.name}."
        else:
            rows = move_to_embedded(home, bars)
            after = f"The home now runs on {home.store.name}. The cluster's store is kept as it was."
    print(f"Copied and verified {rows:,} rows. {after}")
