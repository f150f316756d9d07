-- Compares a sum of hashes for each day, which is far quicker than comparing rows.
WITH stored AS (
    SELECT date, count(*) AS rows, sum(hash({columns})) AS checksum FROM {table} WHERE {condition} GROUP BY date
),
new AS (SELECT date, count(*) AS rows, sum(hash({columns})) AS checksum FROM incoming GROUP BY date)
SELECT min(date)
FROM stored FULL JOIN new USING (date)
WHERE stored.rows IS DISTINCT FROM new.rows OR stored.checksum IS DISTINCT FROM new.checksum
