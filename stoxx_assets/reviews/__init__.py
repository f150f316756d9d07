"""Index maintenance as pure functions: selection, weighting, capping, and the changes between reviews."""
