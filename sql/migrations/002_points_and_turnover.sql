CREATE TABLE inputs.fundamentals (
    date DATE NOT NULL,
    security_id VARCHAR NOT NULL,
    eps DOUBLE,
    book_value DOUBLE,
    cash_flow DOUBLE,
    sales DOUBLE,
    dividend DOUBLE,
    currency VARCHAR,
    source_file VARCHAR NOT NULL,
    source_row BIGINT NOT NULL
);

CREATE TABLE inputs.risk_free_rates (
    date DATE NOT NULL,
    currency VARCHAR NOT NULL,
    rate DOUBLE NOT NULL,
    source_file VARCHAR NOT NULL,
    source_row BIGINT NOT NULL
);

CREATE TABLE inputs.reference_levels (
    date DATE NOT NULL,
    symbol VARCHAR NOT NULL,
    level DOUBLE NOT NULL,
    source_file VARCHAR NOT NULL,
    source_row BIGINT NOT NULL
);

CREATE TABLE dividend_points (
    date DATE NOT NULL,
    index_id VARCHAR NOT NULL,
    points DOUBLE NOT NULL,
    level DOUBLE NOT NULL,
    level_unrounded DOUBLE NOT NULL
);

CREATE TABLE dividend_point_contributions (
    date DATE NOT NULL,
    index_id VARCHAR NOT NULL,
    security_id VARCHAR NOT NULL,
    step BIGINT NOT NULL,
    action VARCHAR NOT NULL,
    treatment VARCHAR,
    amount DOUBLE NOT NULL,
    currency VARCHAR NOT NULL,
    quantity DOUBLE NOT NULL,
    fx_rate DOUBLE NOT NULL,
    divisor BIGINT NOT NULL,
    points DOUBLE NOT NULL
);

CREATE TABLE dividend_point_periods (
    date DATE NOT NULL,
    index_id VARCHAR NOT NULL,
    reset VARCHAR NOT NULL,
    first_date DATE NOT NULL,
    third_friday DATE NOT NULL,
    settlement_value DOUBLE NOT NULL,
    settlement_value_unrounded DOUBLE NOT NULL
);

CREATE TABLE distribution_points (
    date DATE NOT NULL,
    index_id VARCHAR NOT NULL,
    points DOUBLE NOT NULL,
    level DOUBLE NOT NULL,
    level_unrounded DOUBLE NOT NULL
);

CREATE TABLE distribution_point_contributions (
    date DATE NOT NULL,
    index_id VARCHAR NOT NULL,
    security_id VARCHAR NOT NULL,
    step BIGINT NOT NULL,
    action VARCHAR NOT NULL,
    treatment VARCHAR,
    amount DOUBLE NOT NULL,
    currency VARCHAR NOT NULL,
    quantity DOUBLE NOT NULL,
    fx_rate DOUBLE NOT NULL,
    divisor BIGINT NOT NULL,
    points DOUBLE NOT NULL
);

CREATE TABLE index_turnover (
    date DATE NOT NULL,
    index_id VARCHAR NOT NULL,
    turnover DOUBLE NOT NULL,
    annualized_turnover DOUBLE,
    reason VARCHAR
);
