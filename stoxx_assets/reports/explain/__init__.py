"""Why an index's level and divisor moved on a day."""
