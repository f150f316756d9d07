COPY (SELECT {columns} FROM {table} WHERE {condition} ORDER BY {order}) TO {path} (FORMAT parquet, USE_TMP_FILE false)
