"""The files of known vendors, told by their content."""
