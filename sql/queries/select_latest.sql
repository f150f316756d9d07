-- The rows of each group's last date.
WITH candidates AS NOT MATERIALIZED (FROM {table} WHERE {condition})
SELECT {columns}
FROM candidates
SEMI JOIN (SELECT {group}, max({date}) AS {date} FROM candidates GROUP BY {group}) USING ({group}, {date})
