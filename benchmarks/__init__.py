"""`make bench`: the speed targets, measured against vectorbt and the release on the same data."""
