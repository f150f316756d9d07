(FROM {table} WHERE NOT ({deleted}) UNION ALL FROM {staged})
