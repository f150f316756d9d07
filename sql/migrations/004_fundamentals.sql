CREATE TABLE index_fundamentals (
    date DATE NOT NULL,
    index_id VARCHAR NOT NULL,
    currency VARCHAR NOT NULL,
    price_earnings DOUBLE,
    price_earnings_coverage DOUBLE NOT NULL,
    price_earnings_ex_negative DOUBLE,
    price_earnings_ex_negative_coverage DOUBLE NOT NULL,
    price_book DOUBLE,
    price_book_coverage DOUBLE NOT NULL,
    price_cash_flow DOUBLE,
    price_cash_flow_coverage DOUBLE NOT NULL,
    price_sales DOUBLE,
    price_sales_coverage DOUBLE NOT NULL,
    gross_yield DOUBLE,
    gross_yield_coverage DOUBLE NOT NULL,
    net_yield DOUBLE,
    net_yield_coverage DOUBLE NOT NULL,
    gross_return_yield DOUBLE,
    net_return_yield DOUBLE,
    reason VARCHAR
);

CREATE TABLE security_adtv (
    date DATE NOT NULL,
    security_id VARCHAR NOT NULL,
    period VARCHAR NOT NULL,
    adtv DOUBLE,
    currency VARCHAR NOT NULL,
    trading_days BIGINT NOT NULL,
    reason VARCHAR
);

CREATE TABLE security_dps (
    date DATE NOT NULL,
    security_id VARCHAR NOT NULL,
    gross_dps DOUBLE,
    net_dps DOUBLE,
    gross_yield DOUBLE,
    net_yield DOUBLE,
    currency VARCHAR NOT NULL,
    frequency_inferred BOOLEAN NOT NULL,
    reason VARCHAR
);
