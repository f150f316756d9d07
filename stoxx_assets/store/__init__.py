"""DuckDB: connections, transactions and migrations."""
