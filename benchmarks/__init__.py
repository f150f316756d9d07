"""`make bench`: the speed targets, measured against other engines on the same data."""
