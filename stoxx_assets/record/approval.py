"""A home can hold back inputs that would change published days, until someone approves."""

import hashlib
from collections.abc import Mapping, Sequence

import polars as pl

from stoxx_assets.errors import NeedsAttentionError
from stoxx_assets.home import Home
from stoxx_assets.record.decisions import decided
from stoxx_assets.record.input_changes import InputChange
from stoxx_assets.record.restatements import restatement_summary, value_changes
from stoxx_assets.tables.table import Table

_ID_LENGTH = 10


class ApprovalNeededError(NeedsAttentionError):
    """The inputs would change published days, and nobody has approved that."""

    def __init__(self, restatement_id: str, summary: str) -> None:
        super().__init__(
            f"This home requires approval before published days change, so nothing was stored. {summary}\n"
            f"To go ahead: stoxx approve HOME {restatement_id} --reason TEXT"
        )
        self.restatement_id, self.summary = restatement_id, summary


def require_approval(
    home: Home, changes: Sequence[InputChange], old_and_new: Mapping[Table, tuple[pl.DataFrame, pl.DataFrame]]
) -> None:
    """Raises unless these new values of these published days are approved. Adding later days keeps an approval good."""
    differences = {}
    for table, (old, new) in old_and_new.items():
        # Rows that are only added, such as a new index's, change nothing that was published.
        if (changed := value_changes(table, old, new).drop_nulls("old_level")).height:
            differences[table.name] = changed
    if not differences:
        return
    content = "".join(name + rows.write_csv() for name, rows in differences.items())
    restatement_id = hashlib.sha256(content.encode()).hexdigest()[:_ID_LENGTH]
    if restatement_id not in decided(home, "approved"):
        last_day = max(rows["date"][-1] for rows in differences.values())
        cause = "; ".join(change.description for change in changes if change.first_affected <= last_day)
        summaries = " ".join(restatement_summary(name, rows) for name, rows in differences.items())
        raise ApprovalNeededError(restatement_id, f"{summaries} Cause: {cause}")
