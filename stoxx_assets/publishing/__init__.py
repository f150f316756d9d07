"""The files under a home's `published` folder."""
