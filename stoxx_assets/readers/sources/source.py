"""Defines what is known about a vendor's file."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from stoxx_assets.readers.sheet import Sheet


@dataclass(frozen=True)
class Source:
    name: str
    tables: tuple[str, ...]
    """The input tables that the file can fill, the likeliest first."""
    sheet: Sheet = field(repr=False)
    """The file with one row for each record."""
    views: Mapping[str, Callable[[], Sheet]] = field(default_factory=dict, repr=False)
    """Gives the file's part of each table that needs more than a choice of columns."""
    split_adjusted: bool = False
    """Whether closes, and dividends with them, are restated for later splits."""
    dividend_adjusted: bool = False
    """Whether closes are lowered for later dividends."""

    @property
    def adjustments(self) -> str:
        """Says in words what the closes are adjusted for. It is empty if they are as traded."""
        kinds = {"splits": self.split_adjusted, "dividends": self.dividend_adjusted}
        return " and ".join(kind for kind, applies in kinds.items() if applies)

    def sheet_for(self, table: str) -> Sheet:
        sheet = self.views[table]() if table in self.views else self.sheet
        return replace(sheet, has_spare_columns=True)
