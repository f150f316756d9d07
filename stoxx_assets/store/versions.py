"""The data version of each asset: a token that changes whenever its rows up to a day are replaced.

Tokens are random. A store that is restored from a backup and goes on therefore never repeats one of its lost days'.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from operator import itemgetter
from uuid import uuid4

import polars as pl

from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.store.session import Session
from stoxx_assets.tables.bookkeeping import DATA_VERSIONS

# A new name changes no result, but it shows in published files. So the names have a version as if they were an asset.
NAMES = "names"


def record_versions(session: Session, first_replaced: Mapping[str, date]) -> None:
    """Gives each asset a new version from its day on. It belongs in the transaction that replaces the rows."""
    for first in set(first_replaced.values()):
        assets = [asset for asset, day in first_replaced.items() if day == first]
        session.delete(DATA_VERSIONS, DateRange(first, date.max), asset=assets)
    rows = [(asset, first, str(uuid4())) for asset, first in first_replaced.items()]
    session.append(DATA_VERSIONS, pl.DataFrame(rows, DATA_VERSIONS.schema, orient="row"))


class DataVersions:
    """The versions that a store holds."""

    def __init__(self, session: Session) -> None:
        self._of_asset: defaultdict[str, list[tuple[date, str]]] = defaultdict(list)
        for asset, first, token in sorted(session.read(DATA_VERSIONS).rows()):
            self._of_asset[asset].append((first, token))

    def up_to(self, asset: str, day: date) -> str:
        """Returns the version of an asset's rows up to a day, which is empty if it never had any."""
        versions = self._of_asset[asset]
        count = bisect_right(versions, day, key=itemgetter(0))
        return versions[count - 1][1] if count else ""
