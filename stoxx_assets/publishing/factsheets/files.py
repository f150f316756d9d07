"""The files in `published/factsheets`: a page and a workbook for each index and day, and their overview."""

import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from stoxx_assets.publishing.factsheets.model import Factsheet
from stoxx_assets.publishing.factsheets.pages import Headline, factsheet_page, file_stem, overview_page
from stoxx_assets.publishing.factsheets.workbook import factsheet_workbook
from stoxx_assets.publishing.manifest import FileSet, Manifest
from stoxx_assets.publishing.versions import LAYOUT_VERSION, digest_of

NAME = "factsheets"
OVERVIEW = f"{NAME}/index.html"

_FACTSHEET = re.compile(r"factsheet_(.+)_([0-9]{8})\.(?:html|xlsx)")
FILES = FileSet(NAME, (NAME,), re.compile(rf"index\.html|{_FACTSHEET.pattern}"))


class IndexDay(NamedTuple):
    """The index and the day that a factsheet is for."""

    index_id: str
    day: date

    @property
    def names(self) -> list[str]:
        """Returns the names of its page and its workbook."""
        return [f"{NAME}/{file_stem(*self)}.{suffix}" for suffix in ("html", "xlsx")]


def published_factsheets(manifest: Manifest) -> set[IndexDay]:
    """Returns the factsheets that have a file, or had one that someone has deleted."""
    found = set()
    for match in filter(None, (_FACTSHEET.fullmatch(name.removeprefix(f"{NAME}/")) for name in manifest.names)):
        # A file whose digits are no date only looks like a factsheet.
        with suppress(ValueError):
            found.add(IndexDay(match[1], date.fromisoformat(match[2])))
    return found


def write_factsheet(manifest: Manifest, sheet: Factsheet, made_from: str) -> None:
    page, workbook = IndexDay(sheet.index.id, sheet.day).names
    text, cells = factsheet_page(sheet), factsheet_workbook(sheet)
    manifest.put(page, text.encode(), made_from, list(Headline.of(sheet)))
    manifest.put(workbook, cells, made_from)


def write_overview(manifest: Manifest, names: Mapping[str, str]) -> None:
    """Writes the page that lists all factsheets. `names` are those of all indices, by id."""
    headlines = defaultdict(list)
    for one in sorted(published_factsheets(manifest), reverse=True):
        if all(map(manifest.holds, one.names)):
            headlines[one.index_id].append((one.day, Headline(*manifest.entries[one.names[0]].note)))
    if not manifest.holds(OVERVIEW, made_from := digest_of(LAYOUT_VERSION, names, dict(headlines))):
        manifest.put(OVERVIEW, overview_page(names, headlines).encode(), made_from)
