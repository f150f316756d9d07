"""The STOXX Reference Calculations Guide as pure functions."""
