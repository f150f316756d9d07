DELETE FROM deliveries
WHERE channel = :removed
    AND delivered_at IS NULL
    AND alert_id IN (SELECT alert_id FROM deliveries WHERE channel = :channel);
