"""The command that previews an index's coming review. It reads the home's files, and stores nothing."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from stoxx_assets import clock
from stoxx_assets.cli.console import as_json, print_table, warn
from stoxx_assets.cli.options import HomeArgument
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home

if TYPE_CHECKING:
    from stoxx_assets.reviews.preview import Preview

_OCCASIONS = {
    "selection": "selects members and sets their weights",
    "reweighting": "sets the weights of the present members",
    "override": "is overridden by the compositions table",
}


class Layout(StrEnum):
    """How a preview is printed."""

    TEXT = "text"
    CSV = "csv"
    JSON = "json"


def review(
    root: HomeArgument,
    index_id: Annotated[str, typer.Argument(metavar="INDEX", help="The index's id.")],
    layout: Annotated[Layout, typer.Option("--format", help="Text to read, CSV or JSON.")] = Layout.TEXT,
) -> None:
    """Preview an index's coming review: changes, weights and turnover."""
    from stoxx_assets.alerts.observer import Observer
    from stoxx_assets.calculation.forecast import review_preview
    from stoxx_assets.pipeline.loading.inspection import inspect_home
    from stoxx_assets.reports.formats import inert_text
    from stoxx_assets.reviews.family import rules_of

    inspection = inspect_home(Home.existing(root), clock.today(), Observer())
    inspection.report.raise_problems()
    by_id = {index.id: index for index in inspection.definitions.values()}
    if index_id not in by_id:
        raise StoxxError(f"There is no index {index_id}. The ids are {', '.join(sorted(by_id))}.")
    index = by_id[index_id]
    rules_of(index)
    history = next((one for one in inspection.calculations if index_id in one.valuations), None)
    if history is None:
        raise StoxxError(f"{index_id} has no members yet: its base date is {index.base_date}.")
    coming = review_preview(history, index)

    days = {"cut-off": coming.review.cut_off, "factor day": coming.review.factor_day}
    if to_come := [name for name, day in days.items() if day > coming.as_of]:
        warn(f"This is provisional: the data of {coming.as_of} stand in for those of the {' and the '.join(to_come)}.")
    for left_out in coming.without_rate:
        warn(f"{left_out.security_id}: {left_out.message}.")
    if layout is Layout.CSV:
        print(inert_text(coming.members).write_csv(), end="")
    elif layout is Layout.JSON:
        head = {"index_id": index_id, **coming.review._asdict(), "as_of": coming.as_of, "turnover": coming.turnover}
        print(as_json({**head, "members": coming.members.to_dicts()}))
    else:
        _print_text(index_id, coming)


def _print_text(index_id: str, coming: "Preview") -> None:
    import polars as pl

    days, members = coming.review, coming.members
    print(f"{index_id}: the review effective {days.effective} {_OCCASIONS[days.occasion]}.")
    print(f"Cut-off {days.cut_off}, factor day {days.factor_day}.")
    print(f"Turnover {coming.turnover:.2%} at the closes of {coming.as_of}.\n")
    changes = members.filter(pl.col("change") != "kept").sort("change", maintain_order=True)
    if changes.height:
        print_table(changes.select("change", "security_id", "name", "rank", "reason"))
    else:
        print("No stock joins or leaves.")
    print()
    weights = (pl.col("weight_now", "weight_after") * 100).name.suffix("_pct")
    print_table(members.select("rank", "security_id", "name", "change", weights, "cap_factor"), ",.4f")
