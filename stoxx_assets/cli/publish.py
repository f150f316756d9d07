"""The command that writes closing files and forecasts for chosen days. It does without Dagster."""

from datetime import date
from typing import Annotated

import typer

from stoxx_assets.cli.options import FromOption, HomeArgument, ToOption, period_of
from stoxx_assets.cli.startup import quick_start
from stoxx_assets.errors import StoxxError, UsageError
from stoxx_assets.home import Home


def publish(
    root: HomeArgument,
    days: Annotated[
        list[str] | None, typer.Argument(metavar="[DATE]...", help="By default each index's last day.")
    ] = None,
    more_days: Annotated[list[str] | None, typer.Option("--date", metavar="DATE", help="The same as DATE.")] = None,
    first: FromOption = None,
    last: ToOption = None,
    index: Annotated[list[str] | None, typer.Option(metavar="ID", help="Only this index. May be repeated.")] = None,
) -> None:
    """Write the closing files and forecasts of calculated days, and print their paths."""
    with quick_start():
        from stoxx_assets.cli.progress import ProgressBars
        from stoxx_assets.publishing.on_request import publish_days

    home, chosen = Home.existing(root), {_day(text) for text in (*(days or ()), *(more_days or ()))}
    period = period_of(first, last)
    with ProgressBars() as bars:
        published = publish_days(home, bars, sorted(chosen), period, index or ())
    for name in published.files:
        print(root / home.name_of(home.published) / name)
    if published.failures:
        raise StoxxError("\n".join(published.failures))


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise UsageError(f"{text!r} is not a date such as 2025-06-30. An index is named with --index.") from None
