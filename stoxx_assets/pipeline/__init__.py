"""The work behind each asset: read the store, call a rule, validate, write."""
