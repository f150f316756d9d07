-- Until a run has kept a state, it is found in the history.
CREATE TABLE last_raw_prices AS SELECT date AS close_date, * FROM raw_prices LIMIT 0;
CREATE TABLE last_adjusted_prices AS SELECT date AS close_date, * FROM adjusted_prices LIMIT 0;
CREATE TABLE last_share_counts AS SELECT date AS close_date, * FROM share_counts LIMIT 0;
CREATE TABLE last_holdings AS SELECT date AS close_date, * FROM holdings LIMIT 0;

CREATE TABLE progress_by_index AS
WITH per_index AS (
    SELECT unnest([
        'review_compositions', 'index_constituents', 'divisors', 'index_levels', 'divisor_changes', 'dividend_points',
        'distribution_points', 'dividend_point_periods', 'index_statistics', 'index_fundamentals', 'index_turnover',
        'selection_lists', 'review_changes'
    ]) AS asset
)
SELECT
    asset,
    index_id,
    greatest(valid_through, CASE WHEN ahead.date <= stored_through THEN ahead.date END) AS valid_through,
    coalesce(stored_through, DATE '0001-01-01') AS stored_through
FROM per_index
CROSS JOIN (SELECT index_id FROM inputs.index_definitions)
LEFT JOIN progress USING (asset)
LEFT JOIN index_progress AS ahead USING (asset, index_id)
UNION ALL
SELECT asset, '', valid_through, coalesce(stored_through, DATE '0001-01-01')
FROM progress FULL JOIN per_index USING (asset);

DROP TABLE progress;
DROP TABLE index_progress;

CREATE TABLE progress (
    asset VARCHAR NOT NULL,
    index_id VARCHAR NOT NULL,
    valid_through DATE,
    stored_through DATE NOT NULL
);

INSERT INTO progress FROM progress_by_index;

DROP TABLE progress_by_index;
