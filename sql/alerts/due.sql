-- A retry later than the longest wait was set by a clock that has since been put back.
SELECT alerts.*, failures
FROM deliveries JOIN alerts USING (alert_id)
WHERE channel = :channel
    AND delivered_at IS NULL
    AND (:at_once OR retry_at IS NULL OR retry_at <= :now OR retry_at > :latest)
ORDER BY alert_id;
