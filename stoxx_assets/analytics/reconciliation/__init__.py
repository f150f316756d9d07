"""Our levels against someone else's, and the likely causes of the differences."""
