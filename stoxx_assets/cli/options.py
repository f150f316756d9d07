"""Arguments and options that several commands share."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, time
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from stoxx_assets.errors import StoxxError, UsageError

if TYPE_CHECKING:
    from stoxx_assets.engine.calendars import DateRange

Choice = TypeVar("Choice", bound=str)


class Layout(StrEnum):
    """Whether a command prints text or JSON."""

    TEXT = "text"
    JSON = "json"


LayoutOption = Annotated[Layout, typer.Option("--format", help="Text to read, or JSON.")]


def chosen(index_id: str, kind: str, name: str, choices: Sequence[Choice]) -> Choice:
    for choice in choices:
        if choice.lower() == name.lower():
            return choice
    raise StoxxError(f"{index_id} has no {kind} {name}. It has {', '.join(choices)}.")


def period_of(first: date | None, last: date | None) -> "DateRange | None":
    """What --from and --to span. None if neither is given."""
    from stoxx_assets.engine.calendars import DateRange

    if first and last and first > last:
        raise UsageError(f"--from {first} is after --to {last}.")
    return DateRange(first or date.min, last or date.max) if first or last else None


def _parse_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date such as 2025-06-30") from None


def date_option(name: str, description: str) -> Any:
    return typer.Option(name, parser=_parse_date, metavar="DATE", help=description, show_default=False)


def _parse_moment(text: str) -> datetime:
    """A time, taken to be in UTC unless it has an offset. A date alone stands for its end."""
    try:
        moment = datetime.fromisoformat(text if len(text) > len("2025-06-30") else f"{text}T{time.max}")
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a time such as 2025-06-30T18:00") from None
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment


def moment_option(name: str, description: str) -> Any:
    return typer.Option(name, parser=_parse_moment, metavar="TIME", help=description, show_default=False)


HomeArgument = Annotated[Path, typer.Argument(metavar="HOME", help="The folder that holds your indices.")]
FromOption = Annotated[date | None, date_option("--from", "The first day, such as 2025-06-30.")]
ToOption = Annotated[date | None, date_option("--to", "The last day.")]
PortOption = Annotated[int, typer.Option(help="The port on 127.0.0.1.")]

DEFAULT_PORT = 3000
