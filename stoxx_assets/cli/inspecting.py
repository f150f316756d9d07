"""Commands that say how a home stands and why an index moved. They do without Dagster."""

from dataclasses import asdict
from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from stoxx_assets.cli.console import as_json, warn
from stoxx_assets.cli.options import HomeArgument, Layout, LayoutOption, chosen
from stoxx_assets.cli.startup import quick_start
from stoxx_assets.cluster.extra import require_extra
from stoxx_assets.home import Home

if TYPE_CHECKING:
    from stoxx_assets.reports.status import Status
    from stoxx_assets.settings.cluster import ClusterSettings


@quick_start()
def explain(
    root: HomeArgument,
    index_id: Annotated[str, typer.Argument(metavar="INDEX", help="The index's id.")],
    day_text: Annotated[str, typer.Argument(metavar="DATE", help="The day, such as 2025-06-30.")],
    variant: Annotated[
        str | None, typer.Option(metavar="V", help="By default the first one's level, and the divisors of all.")
    ] = None,
    currency: Annotated[str | None, typer.Option(metavar="C", help="By default EUR, or else the first.")] = None,
    top: Annotated[int, typer.Option(metavar="N", min=0, help="Members to list in text; 0 for all.")] = 10,
    layout: LayoutOption = Layout.TEXT,
) -> None:
    """Say why an index's level and divisor moved on a day."""
    from stoxx_assets.alerts.observer import Observer
    from stoxx_assets.pipeline.stored_home import StoredHome
    from stoxx_assets.reports.explain.day import read_day
    from stoxx_assets.reports.explain.explanation import explanation_of
    from stoxx_assets.reports.explain.text import as_text
    from stoxx_assets.reports.export import require_index
    from stoxx_assets.store.backends import store_of

    try:
        day = date.fromisoformat(day_text)
    except ValueError:
        raise typer.BadParameter(f"{day_text!r} is not a date such as 2025-06-30", param_hint="DATE") from None
    home = Home.existing(root)
    with store_of(home).reading() as session:
        stored_home = StoredHome(home, session, Observer(), "explain")
        require_index(session, index_id)
        index = next(index for index in stored_home.indices if index.id == index_id)
        variants = [chosen(index_id, "variant", variant, index.variants)] if variant else index.variants
        currency = chosen(index_id, "currency", currency or index.main_currency, index.currencies)
        stored = read_day(session, stored_home.market.on(index.calendar_key), index, day, currency, warn)
    explanation = explanation_of(stored, variants)
    print(as_json(asdict(explanation)) if layout is Layout.JSON else as_text(explanation, top))


@quick_start()
def status(root: HomeArgument, layout: LayoutOption = Layout.TEXT) -> None:
    """Show the last levels, what is held back, the open findings, the next review, and a cluster's services."""
    from stoxx_assets.reports.status import as_text
    from stoxx_assets.store.backends import cluster_of

    home = Home.existing(root)
    if cluster := cluster_of(home):
        _cluster_status(home, cluster, layout)
        return
    state = _stored_status(home)
    print(as_json(asdict(state)) if layout is Layout.JSON else as_text(state))


def _cluster_status(home: Home, cluster: "ClusterSettings", layout: Layout) -> None:
    """Shows what can be known, and then fails if a service is down."""
    require_extra()
    from stoxx_assets.cluster import health
    from stoxx_assets.reports.status import as_text

    services = health.read_health(cluster)
    state = _stored_status(home) if services.postgres.up else None
    if layout is Layout.JSON:
        print(as_json({**(asdict(state) if state else {}), "cluster": asdict(services)}))
    else:
        print(*([as_text(state)] if state else []), health.as_text(services), sep="\n\n")
    services.require_services()


def _stored_status(home: Home) -> "Status":
    from stoxx_assets.record.decisions import decided
    from stoxx_assets.record.holds import standing_holds
    from stoxx_assets.reports.status import Status, read_status
    from stoxx_assets.store.backends import store_of

    if not (store := store_of(home)).exists():
        return Status()
    with store.reading() as session:
        return read_status(session, decided(home, "acknowledged"), standing_holds(home, session))
