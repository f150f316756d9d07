"""The command that lists, retries and tests alerts."""

from pathlib import Path
from typing import Annotated

import typer

from stoxx_assets.cli.console import print_table, say, warn
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import HOME_VARIABLE, Home

_LATEST = 50
_HOME_HELP = f"The folder that holds your indices. By default ${HOME_VARIABLE}, or the working folder."


def alerts(
    root: Annotated[
        Path, typer.Argument(metavar="[HOME]", envvar=HOME_VARIABLE, help=_HOME_HELP, show_default=False)
    ] = Path(),
    test: Annotated[bool, typer.Option("--test", help="Send a test alert on each channel instead.")] = False,
    every: Annotated[bool, typer.Option("--all", help=f"List all alerts, not only the latest {_LATEST}.")] = False,
) -> None:
    """Send the alerts that still wait, and list the alerts."""
    from stoxx_assets.alerts.delivery import deliver
    from stoxx_assets.readers.settings import read_settings

    home = Home.existing(root)
    if test:
        _test_channels(home)
        return
    try:
        for failure in deliver(home, read_settings(home).alerts, at_once=True):
            warn(failure)
    finally:
        # Broken settings may be the very thing that the alerts are about.
        _list_alerts(home, every)


def _test_channels(home: Home) -> None:
    from stoxx_assets.alerts.delivery import send_test
    from stoxx_assets.readers.settings import read_settings

    failures = send_test(home, read_settings(home).alerts)
    if not failures:
        raise StoxxError(f"There is no channel to test: add [[alerts.webhooks]] or [alerts.smtp] to {home.settings}.")
    for channel, failure in failures.items():
        print(f"{channel}: failed: {failure}" if failure else f"{channel}: sent")
    if any(failures.values()):
        raise typer.Exit(1)


def _list_alerts(home: Home, every: bool) -> None:
    import polars as pl

    from stoxx_assets.alerts.outbox import Outbox

    stored = Outbox(home).read()
    if stored.is_empty():
        say("No alerts.")
        return
    shown = stored if every else stored.tail(_LATEST)
    print_table(
        shown.select(
            "raised_at",
            "severity",
            pl.when(pl.col("resolved_at").is_null()).then(pl.lit("open")).otherwise(pl.lit("closed")).alias("state"),
            "delivery",
            pl.col("where", "what", "remedy").str.replace_all(r"\p{Cc}+", " "),
        )
    )
    if shown.height < stored.height:
        say(f"These are the latest {shown.height} of {stored.height:,} alerts. --all lists them all.")
