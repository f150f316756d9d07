"""The `stoxx` command."""

import gc
import os
import sys
from typing import Annotated

import typer

from stoxx_assets.cli import (
    alerts,
    decisions,
    homes,
    importing,
    inspecting,
    intraday,
    move,
    publish,
    reading,
    reconcile,
    report,
    results,
    review,
    running,
    select,
    stats,
    worker,
)
from stoxx_assets.cli.console import say
from stoxx_assets.errors import StoxxError

DEBUG_VARIABLE = "STOXX_DEBUG"

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    homes.demo,
    homes.init,
    homes.check,
    running.run,
    running.ui,
    results.export,
    publish.publish,
    report.report,
    intraday.intraday,
    reading.read,
    importing.fetch,
    inspecting.explain,
    inspecting.status,
    reconcile.reconcile,
    review.review,
    decisions.acknowledge,
    decisions.approve,
    alerts.alerts,
    worker.worker,
    move.move,
    stats.stats,
    select.select,
):
    app.command()(command)
app.command("import")(importing.import_files)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(version("stoxx-assets"))
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Calculate equity indices by STOXX's published rule books."""


def main() -> None:
    try:
        app(prog_name="stoxx")
    except Exception as error:
        if os.environ.get(DEBUG_VARIABLE):
            raise
        if isinstance(error, StoxxError | OSError):
            say(f"Error: {error}")
        else:
            say(f"Error: unexpected {type(error).__name__}: {error}\nSet {DEBUG_VARIABLE}=1 to see where.")
        sys.exit(1)
    finally:
        # Python would otherwise search all modules for garbage, several times, before it exits.
        gc.freeze()
