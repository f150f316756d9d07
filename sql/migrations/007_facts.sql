-- Facts about securities, and the changes between reviews that follow from them.

CREATE TABLE inputs.reported_shares (
    known_date DATE NOT NULL,
    security_id VARCHAR NOT NULL,
    shares DOUBLE,
    free_float DOUBLE,
    source_file VARCHAR NOT NULL,
    source_row BIGINT NOT NULL
);

CREATE TABLE inputs.takeovers (
    known_date DATE NOT NULL,
    security_id VARCHAR NOT NULL,
    status VARCHAR NOT NULL,
    acquired DOUBLE,
    free_float DOUBLE,
    completion_date DATE,
    payment VARCHAR,
    cash_term DOUBLE,
    currency VARCHAR,
    stock_term DOUBLE,
    acquirer_id VARCHAR,
    successor_id VARCHAR,
    source_file VARCHAR NOT NULL,
    source_row BIGINT NOT NULL
);

CREATE TABLE inputs.sector_changes (
    known_date DATE NOT NULL,
    security_id VARCHAR NOT NULL,
    supersector VARCHAR NOT NULL,
    cause VARCHAR NOT NULL,
    source_file VARCHAR NOT NULL,
    source_row BIGINT NOT NULL
);

CREATE TABLE inputs.trading_events (
    known_date DATE NOT NULL,
    security_id VARCHAR NOT NULL,
    type VARCHAR NOT NULL,
    event_date DATE,
    resumption_date DATE,
    corporate_event BOOLEAN,
    otc_price DOUBLE,
    source_file VARCHAR NOT NULL,
    source_row BIGINT NOT NULL
);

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
    source_file VARCHAR NOT NULL,
    source_row BIGINT NOT NULL
);
