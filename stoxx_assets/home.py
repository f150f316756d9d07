"""A home: the folder that holds one user's indices."""

from dataclasses import dataclass
from pathlib import Path

from stoxx_assets.errors import StoxxError

HOME_VARIABLE = "STOXX_HOME"
DEMO_HOME = Path("stoxx-demo")


@dataclass(frozen=True)
class Home:
    root: Path

    @classmethod
    def existing(cls, root: Path) -> "Home":
        home = cls(root.absolute())
        if not home.indices.is_dir():
            raise StoxxError(f"{root} is not a home: it has no indices folder. `stoxx init HOME` makes one.")
        return home

    @property
    def indices(self) -> Path:
        return self.root / "indices"

    @property
    def inputs(self) -> Path:
        return self.root / "inputs"

    @property
    def ticks(self) -> Path:
        return self.root / "ticks"

    @property
    def logs(self) -> Path:
        return self.root / "logs"

    @property
    def store(self) -> Path:
        return self.root / "stoxx.duckdb"

    @property
    def settings(self) -> Path:
        return self.root / "stoxx.toml"

    @property
    def decisions(self) -> Path:
        return self.root / "decisions.csv"

    @property
    def alerts(self) -> Path:
        return self.root / "alerts.sqlite"

    @property
    def published(self) -> Path:
        return self.root / "published"

    @property
    def dagster(self) -> Path:
        return self.root / ".dagster"

    def name_of(self, path: Path) -> str:
        """How messages and the store name a file: from the home, so that a home can be moved."""
        return path.relative_to(self.root).as_posix()
