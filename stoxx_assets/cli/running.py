"""Commands that calculate."""

import time
from contextlib import ExitStack
from functools import cache
from typing import TYPE_CHECKING, Annotated

import typer

from stoxx_assets.cli.console import print_table
from stoxx_assets.cli.options import DEFAULT_PORT, FromOption, HomeArgument, PortOption, ToOption
from stoxx_assets.cli.startup import prepare_for_calculating, uncollected
from stoxx_assets.home import Home

if TYPE_CHECKING:
    from stoxx_assets.defs.runner import DagsterRunner

IndexOption = Annotated[
    list[str] | None, typer.Option("--index", metavar="ID", help="Only this index, and any that it selects from.")
]


def run(root: HomeArgument, first: FromOption = None, last: ToOption = None, index_ids: IndexOption = None) -> None:
    """Calculate the days that are missing or that changed input affects, up to the last day with prices."""
    prepare_for_calculating()
    with uncollected():
        from stoxx_assets.cli.progress import ProgressBars
        from stoxx_assets.defs.last_report import LastReport, caught_up_afterwards
        from stoxx_assets.defs.repair import repair
        from stoxx_assets.pipeline.alerting import AlertingObserver
        from stoxx_assets.record.holds import HeldBackError
        from stoxx_assets.store.backends import store_of
        from stoxx_assets.update import update

    home, started = Home.existing(root), time.monotonic()
    try:
        with ProgressBars() as bars, ExitStack() as stack:

            @cache
            def runner() -> "DagsterRunner":
                """Starts Dagster. That takes seconds, which a run with nothing to do can spare."""
                with uncollected():
                    from stoxx_assets.defs.runner import open_runner

                    return stack.enter_context(open_runner(home, bars))

            def catch_up() -> None:
                has_instance = any((home.dagster / name).exists() for name in ("dagster.yaml", "cluster"))
                if has_instance and LastReport(home).is_outdated(store_of(home)):
                    runner().catch_up()

            repair(home, bars)
            with caught_up_afterwards(catch_up):
                plan = update(home, runner, AlertingObserver(home, bars), first, last, index_ids or ())
    except HeldBackError:
        _print_levels(home)
        raise
    seconds = time.monotonic() - started
    done = f"{', '.join(index_ids)}: up to date." if index_ids else "Everything is up to date."
    print(f"Calculated {next(iter(plan.values()))} in {seconds:.1f} s." if plan else done)
    _print_levels(home)


def _print_levels(home: Home) -> None:
    from stoxx_assets.reports.summary import latest_levels
    from stoxx_assets.store.backends import store_of

    with store_of(home).reading() as session:
        print_table(latest_levels(session))


def ui(root: HomeArgument, port: PortOption = DEFAULT_PORT) -> None:
    """Serve the Dagster UI and its daemon for the home, on 127.0.0.1."""
    from stoxx_assets.defs.instance import instance_folder
    from stoxx_assets.defs.ui import serve

    home = Home.existing(root)
    raise typer.Exit(serve(home.root, instance_folder(home), port))
