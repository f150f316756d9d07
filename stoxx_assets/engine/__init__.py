"""The rules of the STOXX Calculation Guide as pure functions: no I/O, no clock."""
