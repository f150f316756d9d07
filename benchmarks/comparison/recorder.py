"""Works on one home as a user would, and saves all that comes out as files that can be compared."""

import re
import shutil
import sys
import tomllib
import warnings
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from unittest.mock import patch

import duckdb
import polars as pl

import stoxx_assets
from stoxx_assets.cli.main import main

API_TABLES = (
    *("index_levels", "divisors", "divisor_changes", "dividend_points", "dividend_point_contributions"),
    *("distribution_points", "distribution_point_contributions", "index_statistics", "index_fundamentals"),
    *("index_turnover", "security_adtv", "security_dps", "scheduled_changes", "selection_lists"),
    *("review_compositions", "review_changes"),
)
STORED_TABLES = (
    *API_TABLES,
    *("raw_prices", "adjusted_prices", "index_constituents", "dividend_corrections", "dividend_point_periods"),
    *("share_counts", "holdings", "conversion_rates", "findings", "restatements"),
)

_PROGRESS_LINE = re.compile(r"[\w ]+: done")
_DURATION_OR_RUN_ID = re.compile(r"(?<= in )[\d.]+ s\b|[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
_MOST_ATTEMPTS = 4


@dataclass
class Recorder:
    """Saves into `outputs`, in a folder for each stage of the home's life."""

    home: Path
    outputs: Path
    stage: str = "1 first run"

    def stoxx(self, command: str, *arguments: object, label: str = "") -> int:
        """Runs a command in this process. Saves its exit code, its output and the set of its messages."""
        code = 0
        with TemporaryFile("w+", encoding="utf-8") as out, TemporaryFile("w+", encoding="utf-8") as err:
            words = ["stoxx", command, *map(str, arguments)]
            with patch.object(sys, "argv", words), redirect_stdout(out), redirect_stderr(err):
                try:
                    main()
                except SystemExit as ending:
                    code = int(ending.code or 0)
            out.seek(0)
            err.seek(0)
            messages = sorted({line for line in err.read().splitlines() if not _PROGRESS_LINE.fullmatch(line)})
            self._save_text(f"commands/{command} {label}".strip(), [f"exit code {code}", out.read(), *messages])
        return code

    def run(self, *options: object) -> None:
        """Runs the home. If findings block it, acknowledges them and runs again, so that there are results."""
        for attempt in range(1, _MOST_ATTEMPTS + 1):
            if self.stoxx("run", self.home, *options, label=str(attempt)) == 0:
                return
            if self.stoxx("acknowledge", self.home, "--all", "--reason", "Compared", label=str(attempt)):
                return

    def query(self, sql: str, *parameters: object) -> pl.DataFrame:
        """Reads straight from the store's file."""
        with self._store() as connection:
            return pl.DataFrame(connection.sql(sql, params=parameters).pl())

    def save_state(self) -> None:
        """Saves the status, the stored tables without their times, and the published files that are not hidden."""
        self.stoxx("status", self.home)
        if (self.home / "stoxx.duckdb").exists():
            with self._store() as connection:
                for name in STORED_TABLES:
                    try:
                        rows = connection.sql(f"from {name}").pl().drop("restated_at", strict=False)
                    except duckdb.CatalogException:
                        self._save_text(f"store/{name}", ["The store has no such table."])
                    else:
                        rows.sort(pl.all()).write_ipc(self.path(f"store/{name}.arrow"), compression="lz4")
        if (self.home / "published").exists():
            shutil.copytree(self.home / "published", self.path("published"), ignore=shutil.ignore_patterns(".*"))

    def save_api(self) -> None:
        """Saves the tables and the warnings that `calculate` gives for the home's CSV files."""
        files: dict[str, list[pl.DataFrame]] = {}
        for path in sorted(self.home.glob("inputs/**/*.csv")):
            table = Path(path.relative_to(self.home / "inputs").parts[0]).stem
            files.setdefault(table, []).append(pl.read_csv(path, infer_schema=False))
        tables = {name: pl.concat(parts, how="diagonal") for name, parts in files.items()}
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                results = stoxx_assets.calculate(self.definitions(), **tables)
                for name in API_TABLES:
                    getattr(results, name).write_ipc(self.path(f"api/{name}.arrow"), compression="lz4")
            except Exception as error:  # Any failure is an outcome to compare.
                self._save_text("api/error", [f"{type(error).__name__}: {error}"])
        messages = {str(one.message) for one in caught or () if one.category is stoxx_assets.InputWarning}
        self._save_text("api/warnings", sorted(messages))

    def definitions(self) -> list[dict[str, object]]:
        return [tomllib.loads(path.read_text("utf-8")) for path in sorted(self.home.glob("indices/*.toml"))]

    def path(self, name: str) -> Path:
        """Returns the place of an output of the present stage."""
        path = self.outputs / f"{self.stage}/{name}".replace(" ", "-")
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def _store(self) -> duckdb.DuckDBPyConnection:
        connection = duckdb.connect(self.home / "stoxx.duckdb", read_only=True)
        schemas = connection.sql("select distinct table_schema from information_schema.tables").fetchall()
        connection.execute(f"set search_path = '{','.join(schema for (schema,) in schemas)}'")
        return connection

    def _save_text(self, name: str, lines: list[str]) -> None:
        text = "\n".join(lines).replace(str(self.home.parent), "...").replace(str(self.outputs), "...")
        self.path(f"{name}.txt").write_text(_DURATION_OR_RUN_ID.sub("...", text) + "\n", "utf-8")
