SELECT {columns} FROM {table} WHERE {condition} LIMIT {limit}
