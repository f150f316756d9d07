-- Small writes stay in the catalog, where a day's few rows do not each become a file.
ATTACH {address} AS lake (
    DATA_PATH {folder}, OVERRIDE_DATA_PATH true, METADATA_SCHEMA 'lake', DATA_INLINING_ROW_LIMIT {inlined}
)
