"""Reads a home's settings from its `stoxx.toml`."""

from pydantic import ValidationError

from stoxx_assets.errors import InputError
from stoxx_assets.home import Home
from stoxx_assets.readers.definitions import model_problems, read_toml
from stoxx_assets.settings.stoxx_toml import Settings


def read_settings(home: Home) -> Settings:
    if not home.settings.exists():
        return Settings()
    keys, text = read_toml(home.settings, home.settings.name)
    try:
        return Settings.model_validate(keys)
    except ValidationError as error:
        raise InputError(model_problems(Settings, error, text, home.settings.name)) from None


def settings_or_defaults(home: Home) -> Settings:
    """Returns the defaults if the settings are bad, so that the UI can start. The next run reports them."""
    try:
        return read_settings(home)
    except InputError:
        return Settings()
