"""Turns users' files and frames into checked rows of the input tables."""
