CREATE TABLE inputs.repeated_prices AS FROM inputs.prices LIMIT 0;

-- The table is filled by reading every price file once more.
UPDATE input_files SET digest = '' WHERE table_name = 'prices' AND file <> '(rules)';
