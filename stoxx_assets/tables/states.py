"""The tables that keep the state at a close, so that a later day need not search the whole history for it."""

from typing import NamedTuple

from stoxx_assets.tables.results import ADJUSTED_PRICES, HOLDINGS, RAW_PRICES, SHARE_COUNTS
from stoxx_assets.tables.table import Table, day

CLOSE_DATE = "close_date"


class StateTable(NamedTuple):
    """Where the last rows of a result table are kept."""

    table: Table
    owner: tuple[str, ...]
    """The column that says whose row it is, if there is one. Each owner has one last row for each security."""

    @property
    def per(self) -> tuple[str, ...]:
        return (*self.owner, "security_id")


def _state_of(source: Table, *owner: str) -> StateTable:
    description = f"Each security's last row of `{source.name}` at the latest closes, and at the end of each year."
    columns = (day(CLOSE_DATE, "The close"), *source.columns)
    key = (CLOSE_DATE, *owner, "security_id")
    return StateTable(Table(f"last_{source.name}", description, columns, key, date_column=CLOSE_DATE), owner)


STATES = {
    RAW_PRICES: _state_of(RAW_PRICES),
    ADJUSTED_PRICES: _state_of(ADJUSTED_PRICES, "calendar"),
    SHARE_COUNTS: _state_of(SHARE_COUNTS, "calendar"),
    HOLDINGS: _state_of(HOLDINGS, "index_id"),
}
