"""The tables in which the store keeps track of its own contents."""

from dataclasses import replace

from stoxx_assets.tables.inputs import PRICES
from stoxx_assets.tables.table import INDEX_ID, Table, day, text

INPUT_FILES = Table(
    "input_files",
    "The files that the stored inputs were read from.",
    (
        text("table_name", "The input table"),
        text("file", "The file's path in the home"),
        text("digest", "The SHA-256 of its content"),
    ),
    key=("table_name", "file"),
    date_column=None,
)

REPEATED_PRICES = replace(
    PRICES,
    name="repeated_prices",
    description="The rows that `prices` has merged. With them, a file is replaced without reading the others.",
    repeats=True,
)

PROGRESS = Table(
    "progress",
    "How far each asset has been calculated for each index.",
    (
        text("asset", "The asset"),
        text("index_id", "The index, or the empty text for the asset as a whole"),
        day("valid_through", "Every day up to this one agrees with the stored inputs").optional(),
        day("stored_through", "The last day calculated, or the year 1; days after `valid_through` await recalculation"),
    ),
    key=("asset", "index_id"),
    date_column=None,
)

DATA_VERSIONS = Table(
    "data_versions",
    "The version of each asset's rows up to a day is the token of its last row here up to that day.",
    (
        text("asset", "The input table or the calculated asset"),
        day("date", "The first day whose rows were replaced"),
        text("token", "A random text"),
    ),
    key=("asset", "date"),
)

UNWEIGHED_DAYS = Table(
    "unweighed_days",
    "The days that were published by a release whose checks weighed no effects. On those, no effect blocks.",
    (INDEX_ID, day("date", "The last such day")),
    key=("index_id",),
    date_column=None,
)
