"""The store's migrations, views and queries."""
