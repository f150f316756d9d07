"""Commands that calculate."""

import time
from contextlib import ExitStack
from functools import cache
from typing import TYPE_CHECKING

import typer

from stoxx_assets.cli.console import print_table
from stoxx_assets.cli.options import DEFAULT_PORT, FromOption, HomeArgument, PortOption, ToOption
from stoxx_assets.cli.startup import prepare_for_calculating, uncollected
from stoxx_assets.home import Home

if TYPE_CHECKING:
    from stoxx_assets.defs.runner import DagsterRunner


def run(root: HomeArgument, first: FromOption = None, last: ToOption = None) -> None:
    """Calculate the days that are missing or that changed input affects, up to the last day with prices."""
    prepare_for_calculating()
    with uncollected():
        from stoxx_assets.cli.progress import ProgressBars
        from stoxx_assets.defs.repair import repair
        from stoxx_assets.pipeline.alerting import AlertingObserver
        from stoxx_assets.reports.summary import latest_levels
        from stoxx_assets.store.backends import store_of
        from stoxx_assets.update import update

    home, started = Home.existing(root), time.monotonic()
    with ProgressBars() as bars, ExitStack() as stack:

        @cache
        def runner() -> "DagsterRunner":
            """Starts Dagster. That takes seconds, which a run with nothing to do can spare."""
            with uncollected():
                from stoxx_assets.defs.runner import open_runner

                return stack.enter_context(open_runner(home, bars))

        if repair(home, bars):
            runner()  # Dagster's new files are filled even if no day is due.
        plan = update(home, runner, AlertingObserver(home, bars), first, last)
    with store_of(home).reading() as session:
        levels = latest_levels(session)
    seconds = time.monotonic() - started
    print(f"Calculated {next(iter(plan.values()))} in {seconds:.1f} s." if plan else "Everything is up to date.")
    print_table(levels)


def ui(root: HomeArgument, port: PortOption = DEFAULT_PORT) -> None:
    """Serve the Dagster UI and its daemon for the home, on 127.0.0.1."""
    from stoxx_assets.defs.instance import instance_folder
    from stoxx_assets.defs.ui import serve

    home = Home.existing(root)
    raise typer.Exit(serve(home.root, instance_folder(home), port))
