"""A reconciliation as text and as a chart, and the series that it is made with."""
