"""Closing files, histories and forecasts (Calculation Guide 5.4 and 5.5)."""
