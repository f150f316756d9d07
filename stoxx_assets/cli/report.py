"""The command that writes a factsheet."""

from datetime import date
from typing import Annotated

import typer

from stoxx_assets.cli.console import warn
from stoxx_assets.cli.options import HomeArgument, date_option
from stoxx_assets.cli.startup import quick_start
from stoxx_assets.home import Home


def report(
    root: HomeArgument,
    index_id: Annotated[str, typer.Argument(metavar="INDEX", help="The index's id.")],
    as_of: Annotated[date | None, date_option("--as-of", "The day of the figures; by default the latest.")] = None,
) -> None:
    """Write an index's factsheet as a page and a workbook, and print their paths and the overview's."""
    with quick_start():
        from stoxx_assets.alerts.observer import Observer
        from stoxx_assets.publishing.factsheets.writing import write_report

    class Warner(Observer):
        def warn(self, message: str) -> None:
            warn(message)

    print(*write_report(Home.existing(root), index_id, as_of, Warner()), sep="\n")
