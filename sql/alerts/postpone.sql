UPDATE deliveries SET failures = failures + 1, last_error = :error, retry_at = :retry_at
WHERE alert_id = :alert_id AND channel = :channel;
