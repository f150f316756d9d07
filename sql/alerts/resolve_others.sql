UPDATE alerts SET resolved_at = :now
WHERE resolved_at IS NULL
    AND substr(key, 1, length(:prefix)) = :prefix
    AND key NOT IN (SELECT value FROM json_each(:standing));
