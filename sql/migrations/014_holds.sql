CREATE TABLE holds (
    index_id VARCHAR NOT NULL,
    asset VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    date DATE NOT NULL,
    cause VARCHAR NOT NULL,
    remedy VARCHAR NOT NULL,
    restatement_id VARCHAR,
    check_settings VARCHAR
);

CREATE TABLE prices_set_aside (
    file VARCHAR NOT NULL,
    security_id VARCHAR NOT NULL
);

ALTER TABLE publications ADD COLUMN behind VARCHAR;

-- An asset whose rows belong to single indices has no progress apart from theirs.
DELETE FROM progress WHERE index_id = '' AND asset IN (
    'review_compositions', 'index_constituents', 'divisors', 'index_levels', 'divisor_changes', 'dividend_points',
    'distribution_points', 'dividend_point_periods', 'index_statistics', 'index_fundamentals', 'index_turnover',
    'selection_lists', 'review_changes'
);
