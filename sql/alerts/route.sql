INSERT OR IGNORE INTO deliveries (alert_id, channel)
SELECT alert_id, :channel
FROM alerts
WHERE alert_id > (SELECT last_alert_id FROM channels WHERE channel = :channel)
    AND :minimum_severity IN ('warn', severity);

UPDATE channels SET last_alert_id = (SELECT max(alert_id) FROM alerts)
WHERE channel = :channel AND last_alert_id < (SELECT max(alert_id) FROM alerts);
