"""What a home keeps: its tables, in a DuckDB file or a cluster's DuckLake, and its decisions."""
