INSERT INTO {table} FROM {staged}
