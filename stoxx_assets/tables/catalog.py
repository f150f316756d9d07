"""Every table that can be exported, by name."""

from stoxx_assets.tables import dps, fundamentals, operations, points, results, reviews, statistics, turnover
from stoxx_assets.tables.facts import SCHEDULED_CHANGES
from stoxx_assets.tables.inputs import INDEX_DEFINITIONS, INPUT_TABLES
from stoxx_assets.tables.table import Table

RESULT_TABLES = {
    table.name: table
    for table in (
        results.RAW_PRICES,
        results.ADJUSTED_PRICES,
        results.INDEX_CONSTITUENTS,
        results.DIVISORS,
        results.DIVISOR_CHANGES,
        results.INDEX_LEVELS,
        results.DIVIDEND_CORRECTIONS,
        *points.TABLES,
        *statistics.TABLES,
        *fundamentals.TABLES,
        turnover.INDEX_TURNOVER,
        *dps.TABLES,
        *reviews.TABLES,
        results.SHARE_COUNTS,
        results.HOLDINGS,
        results.CONVERSION_RATES,
    )
}

OPERATIONS_TABLES = {table.name: table for table in operations.TABLES}

ALL_TABLES: dict[str, Table] = {
    **RESULT_TABLES,
    **OPERATIONS_TABLES,
    **INPUT_TABLES,
    INDEX_DEFINITIONS.name: INDEX_DEFINITIONS,
    SCHEDULED_CHANGES.name: SCHEDULED_CHANGES,
}
