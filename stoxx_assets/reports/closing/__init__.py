"""Closing data (Calculation Guide 5.4) and forecasts (5.5), in the layouts that clients parse."""
