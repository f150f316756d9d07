"""What users set: an index's definition, and a home's `stoxx.toml`."""
