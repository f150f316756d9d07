import re
from pathlib import Path

import pytest

from docs.reference_tables import PAGES, current_text
from stoxx_assets.cli.main import app
from stoxx_assets.tables.definition import IndexDefinition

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


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
