CREATE TABLE dividend_corrections (
    date DATE NOT NULL,
    index_id VARCHAR NOT NULL,
    variant VARCHAR NOT NULL,
    currency VARCHAR NOT NULL,
    security_id VARCHAR NOT NULL,
    ex_date DATE NOT NULL,
    old_amount DOUBLE NOT NULL,
    new_amount DOUBLE NOT NULL,
    change DOUBLE NOT NULL,
    quantity DOUBLE NOT NULL,
    fx_rate DOUBLE NOT NULL,
    market_cap_change BIGINT NOT NULL
);

CREATE TABLE findings (
    date DATE NOT NULL,
    check_name VARCHAR NOT NULL,
    subject VARCHAR NOT NULL,
    severity VARCHAR NOT NULL,
    message VARCHAR NOT NULL,
    finding_id VARCHAR NOT NULL
);

CREATE TABLE restatements (
    restated_at TIMESTAMP NOT NULL,
    table_name VARCHAR NOT NULL,
    date DATE NOT NULL,
    index_id VARCHAR NOT NULL,
    variant VARCHAR,
    currency VARCHAR,
    old_level DOUBLE,
    new_level DOUBLE,
    old_level_unrounded DOUBLE,
    new_level_unrounded DOUBLE,
    old_market_cap BIGINT,
    new_market_cap BIGINT,
    old_divisor BIGINT,
    new_divisor BIGINT,
    old_points DOUBLE,
    new_points DOUBLE,
    cause VARCHAR NOT NULL
);

CREATE TABLE input_changes (
    stored_at TIMESTAMP NOT NULL,
    table_name VARCHAR NOT NULL,
    date DATE,
    description VARCHAR NOT NULL
);

CREATE TABLE publications (
    published_at TIMESTAMP NOT NULL,
    table_name VARCHAR NOT NULL,
    date DATE NOT NULL
);
