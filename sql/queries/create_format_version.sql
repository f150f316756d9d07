CREATE TABLE format_version AS SELECT 0 AS version
