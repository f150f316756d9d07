"""The `[alerts]` part of a home's settings."""

from pydantic import BaseModel, ConfigDict


class AlertSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)
