"""What the tables of keys in a TOML file have in common."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Settings that refuse unknown keys, infinite numbers and later changes."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class PrivateSection(Section, hide_input_in_errors=True):
    """Settings whose errors show no value, since one may be a secret."""
