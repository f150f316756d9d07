"""What published files are made from, as digests that change whenever a file's content can."""

import hashlib
from collections.abc import Iterable
from datetime import date

from stoxx_assets.pipeline.loading.load import STORED_TABLES
from stoxx_assets.pipeline.stages.stage import Stage
from stoxx_assets.store.progress import Progress
from stoxx_assets.store.session import Session
from stoxx_assets.store.versions import NAMES, DataVersions
from stoxx_assets.tables.bookkeeping import DATA_VERSIONS, INPUT_FILES, PROGRESS
from stoxx_assets.tables.inputs import FUNDAMENTALS, FX_RATES, PRICES, REFERENCE_LEVELS, RISK_FREE_RATES
from stoxx_assets.tables.operations import RESTATEMENTS

# Raise it when a release changes a file's layout. Published files are then written again.
LAYOUT_VERSION = 1

_DAILY_FIGURES = {table.name for table in (PRICES, FX_RATES, FUNDAMENTALS, RISK_FREE_RATES, REFERENCE_LEVELS)}
_EVENTS = sorted(STORED_TABLES.keys() - _DAILY_FIGURES)


def digest_of(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def store_version(session: Session) -> str:
    """Returns a digest that changes with every load and every calculation."""
    return digest_of(LAYOUT_VERSION, [session.checksum(table) for table in (DATA_VERSIONS, PROGRESS, INPUT_FILES)])


def is_publishable(progress: Progress) -> bool:
    """Says whether an asset has days, and none of them awaits its restatement."""
    return progress.valid_through > date.min and not progress.is_outdated


class Versions:
    """The versions of a store's contents up to any day. A new day leaves those of the days before it as they are."""

    def __init__(self, session: Session) -> None:
        self._versions = DataVersions(session)
        self._restatements = sorted(session.extents(RESTATEMENTS, "restated_at").select("restated_at", "first").rows())
        self.names = digest_of(self._versions.up_to(NAMES, date.max))
        """This changes when an index or a security gets another name or ISIN."""
        self.input_files = digest_of(sorted(session.read(INPUT_FILES).rows()))
        """This changes with any input, whichever day it is for."""

    def results_up_to(self, day: date) -> str:
        """Returns the version of all results up to a day. Calculating the same results again does not change it."""
        restatements = [moment for moment, first in self._restatements if first <= day]
        return digest_of(self._up_to(STORED_TABLES, day), restatements)

    def events_up_to(self, day: date) -> str:
        """Returns the version of the inputs that are known before a day's open, such as its dividends and members."""
        return self._up_to(_EVENTS, day)

    def rows_up_to(self, stage: Stage, day: date) -> str:
        """Returns the version of a stage's stored rows up to a day, for a file that ends with that day."""
        return digest_of(self._up_to([stage.name], day), day)

    def _up_to(self, assets: Iterable[str], day: date) -> str:
        return digest_of(LAYOUT_VERSION, [self._versions.up_to(asset, day) for asset in assets])
