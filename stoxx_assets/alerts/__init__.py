"""Alerts: kept in a table until every channel has had them."""
