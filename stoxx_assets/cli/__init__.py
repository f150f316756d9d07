"""The `stoxx` command: thin commands that import what they need when they run."""
