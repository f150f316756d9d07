"""The file of a day's currency rates."""

from collections.abc import Iterable
from datetime import date

import numpy as np
import polars as pl

from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.rounding import INPUT_PLACES
from stoxx_assets.pipeline.findings import unacknowledged
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.publishing.closing.csv_text import as_csv
from stoxx_assets.record.holds import standing_holds
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.store.progress import progress_by_index
from stoxx_assets.tables.codes import unit_of
from stoxx_assets.tables.inputs import FX_RATES
from stoxx_assets.tables.operations import FINDINGS
from stoxx_assets.tables.results import INDEX_LEVELS


def has_checked_rates(stored_home: StoredHome, day: date) -> bool:
    """Says whether a day's rates can be published: no finding on a rate blocks, and no index has yet to see them.

    One that is held back does not count, unless it has published the day from other inputs.
    """
    home, session = stored_home.home, stored_home.session
    progress = progress_by_index(session).get(INDEX_LEVELS.name, {})
    if not (behind := {index_id: one for index_id, one in progress.items() if one.valid_through < day}):
        return bool(progress)
    held = {hold.index_id for hold in standing_holds(home, session, with_refusal=False)}
    if len(behind) == len(progress) or any(
        name not in held or day <= one.stored_through for name, one in behind.items()
    ):
        return False
    blocking = unacknowledged(home, session.read(FINDINGS, DateRange(date.min, day), severity="block"))
    return not blocking["subject"].is_in(session.extents(FX_RATES, "currency")["currency"].implode()).any()


def rates_file(market: Market, indices: Iterable[IndexDefinition], day: date, next_day: date) -> bytes:
    """Returns the units for 1 EUR of each currency of a security, an index, or a dividend up to the next day."""
    paid_in = market.dividends["currency"].filter(market.dividends["ex_date"] <= next_day).drop_nulls().unique()
    used = {*market.quote_currencies[0], *paid_in, *(currency for index in indices for currency in index.currencies)}
    days = np.array([day], dtype="datetime64[D]")
    rows = [
        (day, currency, rate, market.rates.fixed_on(currency, days)[0].item())
        for currency in sorted({unit_of(code).currency for code in used} - {"EUR"})
        if not np.isnan(rate := market.rates.per_euro(currency, days)[0])
    ]
    schema = pl.Schema({"Date": pl.Date(), "Currency": pl.String(), "Rate": pl.Float64(), "Fixed_On": pl.Date()})
    return as_csv(pl.DataFrame(rows, schema, orient="row"), INPUT_PLACES)
