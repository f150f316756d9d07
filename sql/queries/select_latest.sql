-- The last row of each group. Finding the last dates first leaves only a few rows to pack and compare.
WITH candidates AS NOT MATERIALIZED (FROM {table} WHERE {condition})
SELECT unnest(arg_max(struct_pack({columns}), row({order})))
FROM candidates
SEMI JOIN (SELECT {group}, max({date}) AS {date} FROM candidates GROUP BY {group}) USING ({group}, {date})
GROUP BY {group}
