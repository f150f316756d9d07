CREATE TABLE selection_lists (
    date DATE NOT NULL,
    index_id VARCHAR NOT NULL,
    security_id VARCHAR NOT NULL,
    rank BIGINT,
    is_member BOOLEAN NOT NULL,
    free_float_market_cap DOUBLE,
    free_float DOUBLE,
    adtv DOUBLE,
    dividend_yield DOUBLE,
    volatility DOUBLE,
    currency VARCHAR NOT NULL,
    reason VARCHAR
);

CREATE TABLE review_compositions (
    date DATE NOT NULL,
    index_id VARCHAR NOT NULL,
    security_id VARCHAR NOT NULL,
    occasion VARCHAR NOT NULL,
    cut_off DATE,
    rank BIGINT,
    weight DOUBLE,
    weighting_factor DOUBLE,
    cap_factor DOUBLE NOT NULL,
    reason VARCHAR
);

CREATE TABLE review_changes (
    date DATE NOT NULL,
    index_id VARCHAR NOT NULL,
    security_id VARCHAR NOT NULL,
    occasion VARCHAR NOT NULL,
    cut_off DATE,
    rank BIGINT,
    change VARCHAR NOT NULL,
    reason VARCHAR NOT NULL
);
