"""`make compare`: proof that the working tree gives the same results as a commit, bit for bit."""
