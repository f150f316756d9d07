"""The package works once installed in a new environment, away from the checkout."""

import shutil
import sys
from pathlib import Path
from zipfile import ZipFile

import pytest

from tests.e2e.harness import CHECKOUT, SCRIPTS, Stoxx, run

UV = SCRIPTS / "uv"
PACKAGE_FOLDERS = {"stoxx_assets": "stoxx_assets", "resources": "stoxx_assets/resources", "sql": "stoxx_assets/sql"}


@pytest.fixture(scope="module")
def source(tmp_path_factory: pytest.TempPathFactory) -> Path:
    """A repository of the checkout's files, uncommitted changes included. Builds leave their debris here."""
    copy = tmp_path_factory.mktemp("source")
    for name in run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=CHECKOUT).split("\0"):
        if (CHECKOUT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(CHECKOUT / name, copy / name)
    git = ("git", "-c", "user.name=Test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false")
    for arguments in (["init"], ["add", "--all"], ["commit", "--no-verify", "--message", "Copy the checkout"]):
        run(*git, *arguments, cwd=copy)
    return copy


@pytest.fixture(scope="module")
def wheel(source: Path, tmp_path_factory: pytest.TempPathFactory) -> Path:
    """Built by way of the source distribution, which is thus tested too."""
    folder = tmp_path_factory.mktemp("dist")
    run(UV, "build", "--python", sys.executable, "--out-dir", folder, cwd=source)
    (built,) = folder.glob("*.whl")
    return built


@pytest.fixture(scope="module")
def git_url(source: Path) -> str:
    return f"git+{source.as_uri()}"


def test_the_wheel_holds_every_file_of_the_package(source: Path, wheel: Path) -> None:
    expected = {
        f"{packaged}/{name}"
        for folder, packaged in PACKAGE_FOLDERS.items()
        for name in run("git", "ls-files", cwd=source / folder).splitlines()
    }
    with ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == expected


@pytest.mark.parametrize("origin", ["wheel", "git_url"])
def test_a_new_install_calculates_levels(origin: str, request: pytest.FixtureRequest, tmp_path: Path) -> None:
    scripts = tmp_path / "venv" / "bin"
    run(UV, "venv", "--python", sys.executable, scripts.parent, cwd=tmp_path)
    # As constraints, the pins install nothing by themselves: an undeclared dependency is then missing.
    install = (UV, "pip", "install", "--python", scripts / "python", "--constraints", CHECKOUT / "requirements.lock")
    run(*install, request.getfixturevalue(origin), cwd=tmp_path)
    imported = run(scripts / "python", "-c", "import stoxx_assets; print(stoxx_assets.__file__)", cwd=tmp_path)
    assert Path(imported.strip()).is_relative_to(scripts.parent)
    stoxx = Stoxx(tmp_path, scripts / "stoxx")

    assert "simulated" in stoxx("demo", "--no-ui")
    levels = stoxx.export("stoxx-demo", "index_levels")
    assert len({row["index_id"] for row in levels}) > 1
    assert len({row["date"] for row in levels}) > 490
    assert all(float(row["level"]) > 0 for row in levels)

    stoxx("init", "home")
    stoxx("run", "home")
    levels = stoxx.export("home", "index_levels")
    assert len({row["date"] for row in levels}) == 10
    assert {float(row["level"]) for row in levels if row["date"] == "2025-03-03"} == {1000}
