ALTER TABLE findings ADD COLUMN certainty VARCHAR;
ALTER TABLE findings ADD COLUMN effect_bp DOUBLE;
ALTER TABLE findings ADD COLUMN effects VARCHAR;

CREATE TABLE unweighed_days (
    index_id VARCHAR NOT NULL,
    date DATE NOT NULL
);

INSERT INTO unweighed_days SELECT index_id, max(date) FROM index_levels GROUP BY index_id;
