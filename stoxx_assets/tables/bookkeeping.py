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
        text("index_id", "The index, or the empty text if the asset's rows serve all"),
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

HOLDS = Table(
    "holds",
    "Why indices get no new results.",
    (
        text("index_id", "The index, or the file of a definition that was never read"),
        text("asset", "The asset in which the fault was met"),
        text("kind", "The kind of fault", "finding", "gap", "definition", "approval"),
        day("date", "The first day that is held back, or the year 1 if the fault has no day"),
        text("cause", "The fault"),
        text("remedy", "What clears it"),
        text("restatement_id", "The restatement that awaits approval").optional(),
        text("check_settings", "The settings under which the findings blocked").optional(),
    ),
    key=("index_id", "asset", "kind"),
)

PRICES_SET_ASIDE = Table(
    "prices_set_aside",
    "The unknown securities in price files. A file is read again once one of its securities is known.",
    (text("file", "The file's path in the home"), text("security_id", "The id that `securities` lacks")),
    key=("file", "security_id"),
    date_column=None,
)

UNWEIGHED_DAYS = Table(
    "unweighed_days",
    "The days that were published by a release whose checks weighed no effects. On those, no effect blocks.",
    (INDEX_ID, day("date", "The last such day")),
    key=("index_id",),
    date_column=None,
)
