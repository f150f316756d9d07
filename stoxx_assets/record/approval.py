"""A home can hold back the indices whose published days would change, until someone approves."""

import hashlib
from collections.abc import Mapping, Sequence

import polars as pl

from stoxx_assets.errors import NeedsAttentionError
from stoxx_assets.record.holds import Hold, described
from stoxx_assets.record.input_changes import InputChange
from stoxx_assets.record.restatements import restatement_summary, value_changes
from stoxx_assets.tables.results import INDEX_LEVELS
from stoxx_assets.tables.table import Table

_ID_LENGTH = 10


class ApprovalNeededError(NeedsAttentionError):
    """The inputs would change published days of every index, and nobody has approved that."""

    def __init__(self, holds: Sequence[Hold]) -> None:
        super().__init__(f"Nothing was stored. {described(holds)}")
        self.holds = holds


def holds_for_approval(
    changes: Sequence[InputChange], old_and_new: Mapping[Table, tuple[pl.DataFrame, pl.DataFrame]]
) -> list[Hold]:
    """A hold for each index whose published values would change. Later days do not change the restatement's id."""
    differences = {}
    for table, (old, new) in old_and_new.items():
        # Rows that are only added, such as a new index's, change nothing that was published.
        if (changed := value_changes(table, old, new).drop_nulls("old_level")).height:
            differences[table.name] = changed
    if not differences:
        return []
    content = "".join(name + rows.write_csv() for name, rows in differences.items())
    restatement_id = hashlib.sha256(content.encode()).hexdigest()[:_ID_LENGTH]
    days = pl.concat(rows.select("index_id", "date") for rows in differences.values())
    causes = "; ".join(change.description for change in changes if change.first_affected <= max(days["date"]))
    summaries = " ".join(restatement_summary(name, rows) for name, rows in differences.items())
    cause = f"{summaries} Cause: {causes or 'the inputs that were stored while the index was held back'}"
    remedy = (
        "This home requires approval before published days change. "
        f"Undo the change, or approve it: stoxx approve HOME {restatement_id} --reason TEXT"
    )
    return [
        Hold(index_id, INDEX_LEVELS.name, "approval", day, cause, remedy, restatement_id)
        for index_id, day in days.group_by("index_id").min().sort("index_id").iter_rows()
    ]
