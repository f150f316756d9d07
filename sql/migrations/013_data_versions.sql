CREATE TABLE data_versions (
    asset VARCHAR NOT NULL,
    date DATE NOT NULL,
    token VARCHAR NOT NULL
);

DELETE FROM progress WHERE asset LIKE '% copies' OR asset IN ('closing_files', 'forecasts');

-- What is stored gets a version too, so that two older backups of one home cannot pass for each other.
INSERT INTO data_versions
SELECT asset, DATE '0001-01-01', uuid()::VARCHAR
FROM (SELECT asset FROM progress UNION SELECT table_name FROM input_files);
