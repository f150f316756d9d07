"""The `[alerts]` part of a home's settings. Secrets are named here, never given."""

import re
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, ModelWrapValidatorHandler, ValidationError, field_validator, model_validator
from pydantic_core import ErrorDetails, InitErrorDetails

from stoxx_assets.settings.section import PrivateSection

AlertSeverity = Literal["block", "warn"]
WebhookFormat = Literal["slack", "teams", "json"]

_USUAL_PORTS = {"starttls": 587, "ssl": 465, "none": 25}


def is_web_address(text: str) -> bool:
    try:
        parts = urlsplit(text)
        has_server = bool(parts.hostname) and parts.port != 0 and "@" not in parts.netloc
    except ValueError:
        return False
    return has_server and parts.scheme in ("http", "https") and re.fullmatch(r"[!-~]+", text) is not None


def is_ui_url(text: str) -> bool:
    return is_web_address(text) and re.search(r"[?#<>|]", text) is None


def _matching(pattern: str, wording: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text, flags=re.ASCII):
            raise ValueError(f"must be {wording}")
        return text

    return AfterValidator(check)


_Variable = Annotated[
    str, _matching(r"[A-Z_][A-Z0-9_]*", "the name of an environment variable, in capitals, and not the secret itself")
]
_Address = Annotated[str, _matching(r"[\w.+'=-]+@[\w.-]+", "a bare mail address such as ops@example.com")]
_Host = Annotated[str, _matching(r"[\w.-]+|[\da-fA-F]*:[\da-fA-F]*:[\da-fA-F:]+", "a host such as mail.example.com")]


class WebhookSettings(PrivateSection):
    """One `[[alerts.webhooks]]` section."""

    url_variable: _Variable
    format: WebhookFormat = "json"
    minimum_severity: AlertSeverity = "warn"


class SmtpSettings(PrivateSection):
    """The `[alerts.smtp]` section."""

    host: _Host
    port: Annotated[int, Field(ge=1, le=65535)] | None = None
    security: Literal["starttls", "ssl", "none"] = "starttls"
    sender: _Address
    recipients: tuple[_Address, ...]
    user: Annotated[str, _matching(r"[ -~]+", "a user name in ASCII")] | None = None
    password_variable: _Variable | None = None
    minimum_severity: AlertSeverity = "warn"

    @property
    def port_in_use(self) -> int:
        return self.port or _USUAL_PORTS[self.security]

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if not self.recipients:
            raise ValueError("needs at least one recipient")
        if (self.user is None) != (self.password_variable is None):
            raise ValueError("needs both user and password_variable, or neither")
        if self.user and self.security == "none" and self.host not in ("localhost", "127.0.0.1", "::1"):
            raise ValueError("would send its password unencrypted: set security to starttls or ssl")
        return self


class AlertSettings(PrivateSection):
    ui_url: str | None = None
    webhooks: tuple[WebhookSettings, ...] = ()
    smtp: SmtpSettings | None = None

    @field_validator("ui_url")
    @classmethod
    def _web_address(cls, url: str | None) -> str | None:
        if url is not None and not is_ui_url(url):
            raise ValueError("must be an address such as https://stoxx.example.com, without a password or query")
        return url

    @field_validator("webhooks")
    @classmethod
    def _distinct(cls, webhooks: tuple[WebhookSettings, ...]) -> tuple[WebhookSettings, ...]:
        if len({webhook.url_variable for webhook in webhooks}) < len(webhooks):
            raise ValueError("must each have their own url_variable")
        return webhooks

    @model_validator(mode="wrap")
    @classmethod
    def _keep_secrets(cls, keys: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        """Keeps the values out of all errors, since any may be a secret in the wrong place."""
        try:
            return validate(keys)
        except ValidationError as error:
            details = [_without_value(detail) for detail in error.errors()]
        raise ValidationError.from_exception_data(cls.__name__, details, hide_input=True)


def _without_value(detail: ErrorDetails) -> InitErrorDetails:
    place = tuple(part if re.fullmatch(r"[a-z_]+|\d+", str(part)) else "(hidden)" for part in detail["loc"])
    if detail["type"] == "extra_forbidden" and place[-1] in ("url", "password"):
        cause = f"must not be in this file: put it in an environment variable, and name that in {place[-1]}_variable"
    elif detail["type"] in ("extra_forbidden", "missing"):
        return {"type": detail["type"], "loc": place, "input": None}
    elif detail["type"] == "model_type":
        cause = "must be a table of keys"
    elif detail["type"] == "tuple_type":
        cause = "must each be headed [[alerts.webhooks]]" if place == ("webhooks",) else "must be in square brackets"
    else:
        cause = detail["msg"].removeprefix("Value error, ").removeprefix("Input ")
    return {"type": "value_error", "loc": place, "input": None, "ctx": {"error": ValueError(cause)}}
