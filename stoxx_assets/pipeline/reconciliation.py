"""Our side of a reconciliation, from the store."""

from datetime import date

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.analytics.reconciliation.comparison import OurIndex
from stoxx_assets.calculation.past import past_valuations, span_of
from stoxx_assets.calculation.tables import after
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.reports.export import require_index
from stoxx_assets.store.backends import store_of
from stoxx_assets.store.progress import read_progress
from stoxx_assets.tables.results import ADJUSTED_PRICES, INDEX_LEVELS


def stored_index(home: Home, index_id: str, last: date) -> OurIndex:
    """Raises if the levels up to `last` are outdated."""
    with store_of(home).reading() as session:
        stored_home = StoredHome(home, session, Observer(), "reconcile")
        require_index(session, index_id)
        index = next(index for index in stored_home.indices if index.id == index_id)
        levels = session.read(INDEX_LEVELS, index_id=index_id).sort("date")
        if levels.is_empty():
            raise StoxxError(f"{index_id} has no levels yet. `stoxx run` calculates them.")
        valid_through = read_progress(session, INDEX_LEVELS.name, [index_id]).valid_through
        stored_through = levels["date"][-1]
        if valid_through < max(min(last, stored_through), index.base_date):
            raise StoxxError(f"The inputs have changed since {index_id} was calculated. `stoxx run` renews it.")
        calendar = stored_home.market.calendar(index)
        days = calendar.days_from_close_before(DateRange(index.base_date, min(valid_through, stored_through)))
        [valuation] = past_valuations(stored_home.tables, stored_home.market, [index], days)
        events = session.read(ADJUSTED_PRICES, after(*span_of(days)), calendar=calendar.name)
        return OurIndex(levels, valuation, events, stored_home.market.rates)
