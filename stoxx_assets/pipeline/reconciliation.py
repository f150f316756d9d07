"""Our side of a reconciliation, from the store."""

from datetime import date

from stoxx_assets.analytics.reconciliation.comparison import OurIndex
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.observer import Observer
from stoxx_assets.pipeline.workbench import Stretch, Workbench
from stoxx_assets.reports.export import require_index
from stoxx_assets.store.backends import store_of
from stoxx_assets.store.progress import read_progress
from stoxx_assets.tables.results import INDEX_LEVELS


def stored_index(home: Home, index_id: str, last: date) -> OurIndex:
    """Raises if the levels up to `last` are outdated."""
    with store_of(home).reading() as session:
        bench = Workbench(home, session, Observer(), "reconcile")
        require_index(session, index_id)
        index = next(index for index in bench.indices if index.id == index_id)
        levels = session.read(INDEX_LEVELS, index_id=index_id).sort("date")
        if levels.is_empty():
            raise StoxxError(f"{index_id} has no levels yet. `stoxx run` calculates them.")
        valid_through, stored_through = read_progress(session, INDEX_LEVELS.name).valid_through, levels["date"][-1]
        if valid_through < max(min(last, stored_through), index.base_date):
            raise StoxxError(f"The inputs have changed since {index_id} was calculated. `stoxx run` renews it.")
        calendar = bench.market.calendar(index)
        days = calendar.days_from_close_before(DateRange(index.base_date, min(valid_through, stored_through)))
        valued = bench.valued(Stretch(calendar, [index], days))
        return OurIndex(levels, next(iter(valued.valuations)), valued.adjusted_prices, bench.market.rates)
