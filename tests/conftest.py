import sys

import pytest
from hypothesis import settings

from stoxx_assets.cli.main import main
from tests.homes import DATA, SMALL_HOME, calculate, copy_home, write

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture
def home(tmp_path):
    """The small home, not yet calculated."""
    return write(tmp_path / "home", SMALL_HOME)


@pytest.fixture(scope="session")
def cases(tmp_path_factory):
    """The 64 indices of the corporate action cases, calculated."""
    root = copy_home(DATA / "corporate_actions", tmp_path_factory.mktemp("cases"))
    calculate(root)
    return root


@pytest.fixture
def cli(monkeypatch, capfd):
    """Runs a command in this process, and returns its exit code, output and messages."""

    def run(*arguments):
        capfd.readouterr()
        monkeypatch.setattr(sys, "argv", ["stoxx", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit_:
            main()
        return exit_.value.code, *capfd.readouterr()

    return run
