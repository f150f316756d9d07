"""Data-quality checks as pure functions: each returns its findings."""
