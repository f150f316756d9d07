"""The table of alerts. It is kept in a file of its own, so that trouble with the store can be reported."""

from stoxx_assets.tables.table import Table, integer, moment, text

ALERTS = Table(
    "alerts",
    "One row per problem that was reported, with the state of its delivery.",
    (
        integer("alert_id", "Counts up from 1"),
        moment("raised_at", "When the problem was first reported"),
        moment("resolved_at", "When the alert was closed").optional(),
        text("key", "Stands for the problem; no two open alerts share it"),
        text("kind", "What raised it", "check", "run_failed", "late_data", "restatement", "damaged_file", "test"),
        text("severity", "Whether the problem stops publication", "block", "warn"),
        text("what", "What happened"),
        text("where", "What it concerns"),
        text("remedy", "What to do"),
        text("run_id", "The run that raised it").optional(),
        text("delivery", "Its state; `logged` means that no channel takes it", "waiting", "delivered", "logged"),
        text("delivered_to", "The channels that have had it").optional(),
        text("waiting_for", "The channels that have not").optional(),
        integer("failures", "How often a delivery was put off"),
        text("last_error", "Why it still waits").optional(),
        moment("retry_at", "When it is next tried").optional(),
    ),
    key=("alert_id",),
    date_column=None,
)
