UPDATE alerts SET resolved_at = :now
WHERE resolved_at IS NULL
    AND severity = 'block'
    AND key NOT IN (SELECT value FROM json_each(:standing));
