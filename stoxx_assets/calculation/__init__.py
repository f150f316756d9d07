"""The one wiring of the chain from raw prices to levels and points. Start with `calculation.py`."""
