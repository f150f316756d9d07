INSERT OR IGNORE INTO deliveries (alert_id, channel)
SELECT alert_id, :channel
FROM deliveries JOIN alerts USING (alert_id)
WHERE channel = :removed AND delivered_at IS NULL AND :minimum_severity IN ('warn', severity);
