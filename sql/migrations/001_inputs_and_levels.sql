-- The tables have no primary keys, which make large writes five times slower. Keys are checked before writing.

CREATE SCHEMA inputs;

CREATE TABLE inputs.index_definitions (
    index_id VARCHAR NOT NULL,
    name VARCHAR NOT NULL,
    calendar VARCHAR NOT NULL,
    base_date DATE NOT NULL,
    currency VARCHAR NOT NULL,
    definition VARCHAR NOT NULL,
    source_file VARCHAR NOT NULL,
    source_row BIGINT NOT NULL
);

CREATE TABLE inputs.securities (
    security_id VARCHAR NOT NULL,
    name VARCHAR NOT NULL,
    country VARCHAR NOT NULL,
    currency VARCHAR NOT NULL,
    isin VARCHAR,
    exchange VARCHAR,
    supersector VARCHAR,
    source_file VARCHAR NOT NULL,
    source_row BIGINT NOT NULL
);

CREATE TABLE inputs.prices (
    date DATE NOT NULL,
    security_id VARCHAR NOT NULL,
    close DOUBLE NOT NULL,
    open DOUBLE,
    volume DOUBLE,
    currency VARCHAR,
    source_file VARCHAR NOT NULL,
    source_row BIGINT NOT NULL
);

CREATE TABLE inputs.fx_rates (
    date DATE NOT NULL,
    currency VARCHAR NOT NULL,
    rate DOUBLE,
    bid DOUBLE,
    ask DOUBLE,
    source_file VARCHAR NOT NULL,
    source_row BIGINT NOT NULL
);

CREATE TABLE inputs.shares (
    effective_date DATE NOT NULL,
    security_id VARCHAR NOT NULL,
    shares DOUBLE NOT NULL,
    free_float DOUBLE NOT NULL,
    source_file VARCHAR NOT NULL,
    source_row BIGINT NOT NULL
);

CREATE TABLE inputs.compositions (
    index_id VARCHAR NOT NULL,
    effective_date DATE NOT NULL,
    security_id VARCHAR NOT NULL,
    weighting_factor DOUBLE,
    cap_factor DOUBLE,
    source_file VARCHAR NOT NULL,
    source_row BIGINT NOT NULL
);

CREATE TABLE inputs.dividends (
    ex_date DATE NOT NULL,
    security_id VARCHAR NOT NULL,
    amount DOUBLE NOT NULL,
    type VARCHAR,
    currency VARCHAR,
    tax_rate DOUBLE,
    frequency VARCHAR,
    announced_date DATE,
    cancelled_date DATE,
    corrected_date DATE,
    corrected_amount DOUBLE,
    source_file VARCHAR NOT NULL,
    source_row BIGINT NOT NULL
);

CREATE TABLE inputs.corporate_actions (
    ex_date DATE NOT NULL,
    security_id VARCHAR NOT NULL,
    type VARCHAR NOT NULL,
    held DOUBLE,
    received DOUBLE,
    rights DOUBLE,
    price DOUBLE,
    price_high DOUBLE,
    amount DOUBLE,
    tendered_shares DOUBLE,
    other_security_id VARCHAR,
    treatment VARCHAR,
    underwritten BOOLEAN,
    tradable BOOLEAN,
    dividend_disadvantage DOUBLE,
    frequency VARCHAR,
    tax_rate DOUBLE,
    announced_date DATE,
    source_file VARCHAR NOT NULL,
    source_row BIGINT NOT NULL
);

CREATE TABLE inputs.withholding_taxes (
    country VARCHAR NOT NULL,
    rate DOUBLE NOT NULL,
    valid_from DATE,
    source_file VARCHAR NOT NULL,
    source_row BIGINT NOT NULL
);

CREATE TABLE inputs.closures (
    date DATE NOT NULL,
    calendar VARCHAR NOT NULL,
    reason VARCHAR,
    source_file VARCHAR NOT NULL,
    source_row BIGINT NOT NULL
);

CREATE TABLE input_files (
    table_name VARCHAR NOT NULL,
    file VARCHAR NOT NULL,
    digest VARCHAR NOT NULL
);

CREATE TABLE progress (
    asset VARCHAR NOT NULL,
    valid_through DATE,
    stored_through DATE NOT NULL
);

CREATE TABLE raw_prices (
    date DATE NOT NULL,
    security_id VARCHAR NOT NULL,
    close DOUBLE NOT NULL,
    open DOUBLE,
    volume DOUBLE,
    currency VARCHAR NOT NULL
);

CREATE TABLE adjusted_prices (
    date DATE NOT NULL,
    calendar VARCHAR NOT NULL,
    security_id VARCHAR NOT NULL,
    step BIGINT NOT NULL,
    ex_date DATE NOT NULL,
    action VARCHAR NOT NULL,
    at_close BOOLEAN NOT NULL,
    price_before DOUBLE,
    net_before DOUBLE,
    gross_before DOUBLE,
    price_adjusted DOUBLE,
    net_adjusted DOUBLE,
    gross_adjusted DOUBLE,
    currency VARCHAR NOT NULL,
    share_ratio DOUBLE,
    factor_ratio DOUBLE,
    other_security_id VARCHAR,
    treatment VARCHAR,
    dividend_per_share DOUBLE,
    distribution_per_share DOUBLE,
    distribution_per_unit DOUBLE,
    tax_rate DOUBLE,
    tax_source VARCHAR
);

CREATE TABLE divisors (
    date DATE NOT NULL,
    index_id VARCHAR NOT NULL,
    variant VARCHAR NOT NULL,
    currency VARCHAR NOT NULL,
    divisor BIGINT NOT NULL,
    market_cap_before BIGINT,
    market_cap_after BIGINT
);

CREATE TABLE divisor_changes (
    date DATE NOT NULL,
    index_id VARCHAR NOT NULL,
    variant VARCHAR NOT NULL,
    currency VARCHAR NOT NULL,
    security_id VARCHAR NOT NULL,
    cause VARCHAR NOT NULL,
    market_cap_change BIGINT NOT NULL,
    divisor_before BIGINT NOT NULL,
    divisor_after BIGINT NOT NULL
);

CREATE TABLE index_levels (
    date DATE NOT NULL,
    index_id VARCHAR NOT NULL,
    variant VARCHAR NOT NULL,
    currency VARCHAR NOT NULL,
    level DOUBLE NOT NULL,
    level_unrounded DOUBLE NOT NULL,
    market_cap BIGINT NOT NULL,
    divisor BIGINT NOT NULL
);

CREATE TABLE share_counts (
    date DATE NOT NULL,
    calendar VARCHAR NOT NULL,
    security_id VARCHAR NOT NULL,
    shares DOUBLE,
    free_float DOUBLE
);

CREATE TABLE holdings (
    date DATE NOT NULL,
    index_id VARCHAR NOT NULL,
    security_id VARCHAR NOT NULL,
    status VARCHAR NOT NULL,
    shares DOUBLE,
    free_float DOUBLE,
    weighting_factor DOUBLE,
    cap_factor DOUBLE,
    quantity DOUBLE,
    currency VARCHAR NOT NULL
);

CREATE TABLE conversion_rates (
    date DATE NOT NULL,
    calendar VARCHAR NOT NULL,
    quote_currency VARCHAR NOT NULL,
    currency VARCHAR NOT NULL,
    fx_rate DOUBLE NOT NULL
);
