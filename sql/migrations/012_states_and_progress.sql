-- Until a run has kept a state, it is found in the history.
CREATE TABLE last_raw_prices AS SELECT date AS close_date, * FROM raw_prices LIMIT 0;
CREATE TABLE last_adjusted_prices AS SELECT date AS close_date, * FROM adjusted_prices LIMIT 0;
CREATE TABLE last_share_counts AS SELECT date AS close_date, * FROM share_counts LIMIT 0;
CREATE TABLE last_holdings AS SELECT date AS close_date, * FROM holdings LIMIT 0;

CREATE TABLE progress_by_index AS
WITH marked AS (
    SELECT *, asset IN (
        'review_compositions', 'index_constituents', 'divisors', 'index_levels', 'divisor_changes', 'dividend_points',
        'distribution_points', 'dividend_point_periods', 'index_statistics', 'index_fundamentals', 'index_turnover',
        'selection_lists', 'review_changes'
    ) AS is_per_index
    FROM progress
)
SELECT
    marked.asset,
    definitions.index_id,
    greatest(marked.valid_through, CASE WHEN ahead.date <= marked.stored_through THEN ahead.date END) AS valid_through,
    marked.stored_through
FROM marked
LEFT JOIN inputs.index_definitions AS definitions ON marked.is_per_index
LEFT JOIN index_progress AS ahead ON ahead.asset = marked.asset AND ahead.index_id = definitions.index_id;

DROP TABLE progress;
DROP TABLE index_progress;

CREATE TABLE progress (
    asset VARCHAR NOT NULL,
    index_id VARCHAR,
    valid_through DATE,
    stored_through DATE NOT NULL
);

INSERT INTO progress FROM progress_by_index;

DROP TABLE progress_by_index;
