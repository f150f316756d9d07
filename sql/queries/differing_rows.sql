-- The earliest rows that are stored but not incoming, or the reverse, counting repeats.
SELECT {columns}, sum(side) > 0 AS is_new, max(source_file) AS source_file, max(source_row) AS source_row
FROM (
    SELECT {columns}, source_file, source_row, -1 AS side FROM {table} WHERE {condition}
    UNION ALL
    SELECT {columns}, source_file, source_row, 1 AS side FROM incoming
)
GROUP BY {columns}
HAVING sum(side) <> 0
ORDER BY {order} NULLS FIRST, source_file, source_row, is_new
LIMIT {limit}
