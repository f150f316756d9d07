"""How work in progress reaches whoever started it."""


class Observer:
    """Ignores everything. The command line and Dagster pass in their own."""

    def advance(self, task: str, fraction_done: float) -> None:
        pass

    def warn(self, message: str) -> None:
        pass
