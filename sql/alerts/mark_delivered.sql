UPDATE deliveries SET delivered_at = :now WHERE alert_id = :alert_id AND channel = :channel;
