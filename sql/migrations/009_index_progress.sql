CREATE TABLE index_progress (
    asset VARCHAR NOT NULL,
    index_id VARCHAR NOT NULL,
    date DATE NOT NULL
);
