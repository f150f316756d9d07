-- A new channel starts after the alerts that were routed without it.
INSERT INTO channels (channel, last_alert_id)
SELECT :channel, coalesce(max(alert_id), 0) FROM alerts WHERE routed = 1;
