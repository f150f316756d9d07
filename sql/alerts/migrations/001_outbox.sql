CREATE TABLE alerts (
    alert_id INTEGER PRIMARY KEY,
    raised_at TEXT NOT NULL,
    resolved_at TEXT,
    key TEXT NOT NULL,
    kind TEXT NOT NULL,
    severity TEXT NOT NULL,
    what TEXT NOT NULL,
    "where" TEXT NOT NULL,
    remedy TEXT NOT NULL,
    run_id TEXT,
    logged INTEGER NOT NULL DEFAULT 0,
    routed INTEGER NOT NULL DEFAULT 0
);
CREATE UNIQUE INDEX one_open_alert_per_problem ON alerts (key) WHERE resolved_at IS NULL;
CREATE INDEX unlogged_alerts ON alerts (alert_id) WHERE logged = 0;
CREATE INDEX unrouted_alerts ON alerts (alert_id) WHERE routed = 0;

CREATE TABLE channels (
    channel TEXT PRIMARY KEY,
    last_alert_id INTEGER NOT NULL
);

CREATE TABLE deliveries (
    alert_id INTEGER NOT NULL REFERENCES alerts,
    channel TEXT NOT NULL REFERENCES channels,
    failures INTEGER NOT NULL DEFAULT 0,
    last_error TEXT,
    retry_at TEXT,
    delivered_at TEXT,
    PRIMARY KEY (alert_id, channel)
);
CREATE INDEX waiting_deliveries ON deliveries (channel) WHERE delivered_at IS NULL;
