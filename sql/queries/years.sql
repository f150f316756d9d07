SELECT DISTINCT year({date}) AS year FROM {table} WHERE {condition} ORDER BY year
