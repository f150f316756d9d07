SELECT * FROM alerts WHERE resolved_at IS NULL AND key >= :prefix AND key < :prefix || char(1114111) ORDER BY key;
