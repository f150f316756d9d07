"""Steps on Celery workers. Only a home with a `[cluster]` imports this package, which needs the extra."""
