"""Factsheets, as pages and workbooks."""
