SELECT count(*) AS rows, min({date}) AS first, max({date}) AS last FROM {table} WHERE {condition}
