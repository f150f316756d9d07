"""What can be wrong with a tick, and what is done about it."""

from enum import IntEnum

import polars as pl

from stoxx_assets.tables.intraday import TICK_REPORT


class TickFault(IntEnum):
    """What is wrong with a tick. From `OTHER_DAY` on, the tick is left out."""

    NONE = 0
    LATE = 1
    CONFLICTING = 2
    LARGE_MOVE = 3
    OTHER_DAY = 4
    AHEAD = 5
    INCOMPLETE = 6
    CROSSED = 7
    UNKNOWN = 8
    WRONG_CURRENCY = 9
    OUTSIDE_HOURS = 10
    SUPERSEDED = 11
    DUPLICATE = 12
    ABSURD = 13
    WRONG_UNIT = 14
    NOT_NEEDED = 15
    """A heartbeat, or a tick that no index needs. These are only counted."""


CAUSES = {
    TickFault.LATE: "arrived after its mark had passed, and counts from the next one",
    TickFault.CONFLICTING: "has the time of the tick before it and another value; the later row counts",
    TickFault.LARGE_MOVE: "is a large move that further ticks or the stored inputs confirm",
    TickFault.OTHER_DAY: "is dated on another day",
    TickFault.AHEAD: "has a time far ahead of the rows around it",
    TickFault.INCOMPLETE: "is neither a security_id with a price, nor a currency with a rate or with bid and ask",
    TickFault.CROSSED: "has a bid above its ask",
    TickFault.UNKNOWN: "is not in securities",
    TickFault.WRONG_CURRENCY: "is not in the currency of the security's quotes",
    TickFault.OUTSIDE_HOURS: "is outside the dissemination period of every index that holds the security",
    TickFault.SUPERSEDED: "arrived after a newer tick",
    TickFault.DUPLICATE: "repeats the tick before it",
    TickFault.ABSURD: "is too far from the last accepted value, and not confirmed",
    TickFault.WRONG_UNIT: "is so far from the last accepted value that its unit is likely wrong, as pounds for pence",
}


def tick_report(ticks: pl.DataFrame, faults: pl.Series, values: pl.Series) -> pl.DataFrame:
    names = {int(fault): fault.name.lower() for fault in CAUSES}
    causes = {int(fault): cause for fault, cause in CAUSES.items()}
    rows = ticks.with_columns(
        symbol=pl.coalesce("security_id", "currency"),
        value=values.fill_nan(None),
        finding=faults.replace_strict(names, return_dtype=pl.String),
        used=faults < int(TickFault.OTHER_DAY),
        cause=faults.replace_strict(causes, return_dtype=pl.String),
    )
    return TICK_REPORT.select(rows)
