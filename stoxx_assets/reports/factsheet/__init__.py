"""The factsheet (Calculation Guide 5.6): one set of figures, as a page and as a workbook."""
