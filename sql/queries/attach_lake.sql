-- No rows are inlined in the catalog: Parquet keeps every number bit for bit, and any text.
ATTACH {address} AS lake (DATA_PATH {folder}, OVERRIDE_DATA_PATH true, METADATA_SCHEMA 'lake', DATA_INLINING_ROW_LIMIT 0)
