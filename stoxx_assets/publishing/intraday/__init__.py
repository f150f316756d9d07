"""Intraday values, from a home's tick files."""
