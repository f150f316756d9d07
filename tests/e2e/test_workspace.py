"""Dagster's own commands load workspace.yaml."""

import shutil
import tomllib
from itertools import pairwise
from pathlib import Path

import pytest

from stoxx_assets.defs.ui import DEFINITIONS_MODULE
from tests.e2e.harness import CHECKOUT, HOST, SCRIPTS, Server, serving

CHAIN = ["raw_prices", "adjusted_prices", "divisors", "index_levels"]

pytestmark = pytest.mark.parametrize("command", ["dagster dev", "dagster-webserver"])


@pytest.fixture
def command_line(command: str) -> list[str | Path]:
    program, *arguments = command.split()
    return [SCRIPTS / program, *arguments, "--host", HOST]


@pytest.fixture
def workspace(tmp_path: Path) -> Path:
    """A folder with a copy of the file, since Dagster and the demo write beside it."""
    (folder := tmp_path / "workspace").mkdir()
    shutil.copy(CHECKOUT / "workspace.yaml", folder)
    return folder


def assert_serves(server: Server, home: Path) -> None:
    """The chain of assets is there, and starts on the home's first base date."""
    # Under another name than `stoxx ui` uses, schedules and sensors would lose their state.
    locations = server.graphql("{ workspaceOrError { ... on Workspace { locationEntries { name } } } }")
    assert locations["workspaceOrError"]["locationEntries"] == [{"name": DEFINITIONS_MODULE}]
    nodes = server.graphql("{ assetNodes { assetKey { path } dependencyKeys { path } partitionKeys } }")["assetNodes"]
    assets = {node["assetKey"]["path"][-1]: node for node in nodes}
    for upstream, downstream in pairwise(CHAIN):
        assert {"path": [upstream]} in assets[downstream]["dependencyKeys"]
    base_dates = [tomllib.loads(path.read_text())["base_date"] for path in (home / "indices").glob("*.toml")]
    assert assets["index_levels"]["partitionKeys"][0] == str(min(base_dates))


def test_without_stoxx_home_it_serves_the_demo(command_line: list[str | Path], workspace: Path) -> None:
    with serving(command_line, workspace) as server:
        assert_serves(server, workspace / "stoxx-demo")


def test_it_serves_the_home_that_stoxx_home_names(
    command_line: list[str | Path], workspace: Path, starter_home: Path
) -> None:
    with serving(command_line, workspace, {"STOXX_HOME": str(starter_home)}) as server:
        assert_serves(server, starter_home)
    assert not (workspace / "stoxx-demo").exists()
