SELECT * FROM alerts WHERE logged = 0 ORDER BY alert_id;
