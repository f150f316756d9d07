import re
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

from docs.reference_tables import PAGES, current_text
from stoxx_assets.cli.main import app
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.settings.stoxx_toml import Settings

ROOT = Path(__file__).parents[1]


def text_of(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES)
def test_the_column_lists_are_current(page):
    assert text_of(page) == current_text(page), "run python docs/reference_tables.py"


def test_the_python_examples_run():
    examples = re.findall(r"```python\n(.*?)```", text_of("python.md"), flags=re.DOTALL)
    assert examples
    exec("\n".join(examples), {})


def test_every_command_and_key_is_documented():
    commands = [command.name or command.callback.__name__ for command in app.registered_commands]
    assert [name for name in commands if f"`stoxx {name}" not in text_of("commands.md")] == []
    assert [key for key in IndexDefinition.model_fields if f"`{key}`" not in text_of("definitions.md")] == []


def test_the_map_of_the_guides_names_what_exists():
    page, tests = text_of("guide-map.md"), "".join(path.read_text() for path in ROOT.glob("tests/**/test_*.py"))
    assert [name for name in re.findall(r"`(test_\w+)`", page) if f"def {name}(" not in tests] == []
    for module, name in re.findall(r"`([a-z_.]+)\.(\w+)`", page):
        assert hasattr(import_module(f"stoxx_assets.{module}"), name), name


def test_the_settings_in_the_manual_are_the_defaults():
    settings = Settings.model_validate(
        tomllib.loads(re.findall(r"```toml\n(.*?)```", text_of("operations.md"), re.DOTALL)[0])
    )
    assert settings.model_dump(exclude={"checks"}) == Settings().model_dump(exclude={"checks"})


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
