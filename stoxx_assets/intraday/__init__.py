"""Values during the day (Calculation Guide 3.2, 3.3, 4.4, 4.5 and 5.1 to 5.3), from ticks. No I/O and no clock."""
