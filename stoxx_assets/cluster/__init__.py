"""A cluster's services and workers, as far as they can be reached without Dagster."""
