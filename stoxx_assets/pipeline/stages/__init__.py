"""The stages of a run. Each is the work behind one asset."""
