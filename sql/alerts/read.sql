SELECT
    alerts.*,
    CASE
        WHEN NOT routed OR count(channel) > count(delivered_at) THEN 'waiting'
        WHEN count(channel) > 0 THEN 'delivered'
        ELSE 'logged'
    END AS delivery,
    group_concat(channel, ', ') FILTER (WHERE delivered_at IS NOT NULL) AS delivered_to,
    group_concat(channel, ', ') FILTER (WHERE delivered_at IS NULL) AS waiting_for,
    coalesce(sum(failures), 0) AS failures,
    group_concat(channel || ': ' || last_error, '; ') FILTER (WHERE delivered_at IS NULL) AS last_error,
    min(retry_at) FILTER (WHERE delivered_at IS NULL) AS retry_at
FROM alerts LEFT JOIN deliveries USING (alert_id)
GROUP BY alert_id
ORDER BY alert_id;
