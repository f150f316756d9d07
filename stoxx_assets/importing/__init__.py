"""Downloads into a home: `stoxx import` and `stoxx fetch`."""
