"""Brings a home's files into its store, and checks them on the way."""
