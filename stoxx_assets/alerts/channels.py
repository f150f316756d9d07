"""One attempt to send a message, by webhook or by mail.

Libraries and servers repeat addresses and passwords in their errors, so a failure is told in words from here alone.
"""

import json
import os
import smtplib
import socket
import ssl
import urllib.request
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from urllib.error import URLError

from stoxx_assets.alerts.message import Message
from stoxx_assets.alerts.payloads import PAYLOADS, mail
from stoxx_assets.settings.alerts import AlertSettings, AlertSeverity, SmtpSettings, WebhookSettings, is_web_address

TIMEOUT_SECONDS = 5.0


@dataclass(frozen=True)
class Failure:
    """Why a message was not sent."""

    reason: str
    transient: bool = False
    """Whether it is worth another attempt at once."""
    of_message: bool = False
    """Whether only this message is at fault, so that the channel may take others."""


@dataclass(frozen=True)
class Channel:
    """One webhook or mail recipient."""

    name: str
    minimum_severity: AlertSeverity
    transmit: Callable[[Message], Failure | None]

    def attempt(self, message: Message) -> Failure | None:
        try:
            return self.transmit(message)
        except Exception as error:
            return _failure_of(error)


def channels_of(settings: AlertSettings) -> list[Channel]:
    """A channel for each webhook and each recipient, so that one's refusal neither loses nor repeats others' alerts."""
    channels = [
        Channel(f"webhook {webhook.url_variable}", webhook.minimum_severity, partial(_post, webhook))
        for webhook in settings.webhooks
    ]
    if smtp := settings.smtp:
        channels += [
            Channel(f"mail to {recipient}", smtp.minimum_severity, partial(_mail, smtp, recipient))
            for recipient in dict.fromkeys(smtp.recipients)
        ]
    return channels


def _post(webhook: WebhookSettings, message: Message) -> Failure | None:
    variable = webhook.url_variable
    if not (url := os.environ.get(variable, "").strip()):
        return Failure(f"the environment variable {variable} is not set")
    if not is_web_address(url):
        return Failure(f"the environment variable {variable} must hold an http or https address without a user name")
    body = json.dumps(PAYLOADS[webhook.format](message), ensure_ascii=False).encode(errors="replace")
    headers = {"Content-Type": "application/json; charset=utf-8", "User-Agent": "stoxx-assets"}
    # The usual opener would also follow redirects.
    opener = urllib.request.OpenerDirector()
    opener.add_handler(urllib.request.ProxyHandler())
    opener.add_handler(urllib.request.HTTPHandler())
    opener.add_handler(urllib.request.HTTPSHandler())
    with opener.open(urllib.request.Request(url, body, headers), timeout=TIMEOUT_SECONDS) as response:
        status: int = response.status
    if 200 <= status < 300:
        return None
    if 300 <= status < 400:
        return Failure(f"the server answered HTTP {status}, and redirects are not followed")
    transient = status >= 500 or status in (408, 429)
    return Failure(f"the server answered HTTP {status}", transient, of_message=status in (400, 413, 422))


def _mail(smtp: SmtpSettings, recipient: str, message: Message) -> Failure | None:
    password = ""
    if variable := smtp.password_variable:
        if not (password := os.environ.get(variable, "")):
            # A single word in capitals may be the password itself.
            shown = variable if "_" in variable else "that password_variable names"
            return Failure(f"the environment variable {shown} is not set")
        if not password.isascii():
            return Failure("the password must be in ASCII")
    with closing(_connect(smtp)) as server:
        if smtp.security == "starttls":
            server.starttls(context=ssl.create_default_context())
        if smtp.user:
            server.login(smtp.user, password)
        server.send_message(mail(message, smtp), smtp.sender, [recipient])
        # The mail was accepted, and would be repeated if a failed goodbye counted.
        with suppress(OSError):
            server.quit()
    return None


def _connect(smtp: SmtpSettings) -> smtplib.SMTP:
    if smtp.security == "ssl":
        context = ssl.create_default_context()
        return smtplib.SMTP_SSL(smtp.host, smtp.port_in_use, timeout=TIMEOUT_SECONDS, context=context)
    return smtplib.SMTP(smtp.host, smtp.port_in_use, timeout=TIMEOUT_SECONDS)


def _failure_of(error: Exception) -> Failure:
    if isinstance(error, URLError) and isinstance(error.reason, Exception):
        error = error.reason
    # smtplib reports a time-out as a lost connection.
    if isinstance(error, TimeoutError) or isinstance(error.__context__, TimeoutError):
        return Failure(f"no answer within {TIMEOUT_SECONDS:g} seconds", transient=True)
    if isinstance(error, smtplib.SMTPException):
        return _mail_failure(error)
    if isinstance(error, ssl.SSLCertVerificationError):
        return Failure(f"the server's certificate is not trusted: {error.verify_message}")
    if isinstance(error, ssl.SSLError):
        return Failure("no encrypted connection could be made: check the port and the kind of security")
    if isinstance(error, socket.gaierror):
        return Failure("the server's name cannot be resolved", transient=True)
    cause = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else type(error).__name__
    return Failure(f"sending failed: {cause}", transient=True)


def _mail_failure(error: smtplib.SMTPException) -> Failure:
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        code, refused = next(iter(error.recipients.values()))[0], "the recipient"
    elif isinstance(error, smtplib.SMTPResponseException):
        subjects: dict[type, str] = {
            smtplib.SMTPAuthenticationError: "the user or password",
            smtplib.SMTPSenderRefused: "the sender",
            smtplib.SMTPDataError: "the message",
        }
        code, refused = error.smtp_code, subjects.get(type(error), "the connection")
    elif isinstance(error, smtplib.SMTPServerDisconnected):
        return Failure("the server closed the connection", transient=True)
    else:
        return Failure("the server does not offer the STARTTLS or the login that the settings ask for")
    of_message = isinstance(error, smtplib.SMTPDataError) and code >= 500
    return Failure(f"the server refused {refused} (SMTP {code})", transient=code < 500, of_message=of_message)
