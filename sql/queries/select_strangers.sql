SELECT {columns} FROM {table} ANTI JOIN incoming USING (security_id) WHERE {condition} LIMIT {limit}
