"""Recognises the files of known vendors by their content."""
