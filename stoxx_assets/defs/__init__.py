"""Dagster: assets, checks, jobs and resources."""
