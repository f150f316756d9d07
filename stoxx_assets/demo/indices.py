"""The demo's indices: the sample definitions, begun on the demo's first day."""

import re
from datetime import date
from importlib.resources import files


def sample_definitions(base_date: date) -> dict[str, str]:
    """The text of each TOML file, by its name."""
    folder = files("stoxx_assets.resources").joinpath("sample_definitions")
    return {
        path.name: re.sub(r"(?m)^base_date = .*$", f"base_date = {base_date}", path.read_text(encoding="utf-8"))
        for path in folder.iterdir()
        if path.name.endswith(".toml")
    }
