INSERT INTO alerts (raised_at, key, kind, severity, what, "where", remedy, run_id)
VALUES (:now, :key, :kind, :severity, :what, :where, :remedy, :run_id)
ON CONFLICT (key) WHERE resolved_at IS NULL DO NOTHING;
