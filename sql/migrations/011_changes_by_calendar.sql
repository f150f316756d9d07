-- Until they are derived again, each calendar has the changes that the whole home had.
CREATE TABLE inputs.shared_changes AS FROM inputs.scheduled_changes;

DROP TABLE inputs.scheduled_changes;

CREATE TABLE inputs.scheduled_changes (
    known_date DATE NOT NULL,
    security_id VARCHAR NOT NULL,
    fact VARCHAR NOT NULL,
    change VARCHAR NOT NULL,
    implementation_date DATE,
    effective_date DATE,
    shares DOUBLE,
    free_float DOUBLE,
    price DOUBLE,
    successor_id VARCHAR,
    supersector VARCHAR,
    section VARCHAR NOT NULL,
    rule VARCHAR NOT NULL,
    calendar VARCHAR NOT NULL,
    source_file VARCHAR NOT NULL,
    source_row BIGINT NOT NULL
);

INSERT INTO inputs.scheduled_changes BY NAME
FROM inputs.shared_changes CROSS JOIN (SELECT DISTINCT calendar FROM inputs.index_definitions);

DROP TABLE inputs.shared_changes;

-- The next run reads the facts once more, and so derives the changes again.
UPDATE input_files SET digest = ''
WHERE table_name IN ('reported_shares', 'takeovers', 'sector_changes', 'trading_events');
