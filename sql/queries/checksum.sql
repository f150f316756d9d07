-- The same for the same rows in any order.
SELECT count(*), coalesce(sum(hash({columns})), 0) FROM {table} WHERE {condition}
