SELECT {group}, min({date}) AS first, max({date}) AS last FROM {table} WHERE {condition} GROUP BY {group}
