"""A message as each receiver wants it. Users' text goes only where the receiver reads no markup."""

from collections.abc import Callable
from dataclasses import asdict
from email.message import EmailMessage
from email.utils import format_datetime, make_msgid
from html import escape

from stoxx_assets import clock
from stoxx_assets.alerts.message import Message, clipped
from stoxx_assets.settings.alerts import SmtpSettings, WebhookFormat

Payload = dict[str, object]

_LINK_LABEL = "Open in Dagster"
_SLACK_HEADER_LENGTH = 150
_SLACK_SECTION_LENGTH = 3000
_JSON_ALERTS = 500


def slack(message: Message) -> Payload:
    def plain(text: str, length: int) -> Payload:
        return {"type": "plain_text", "text": clipped(escape(text, quote=False), length), "emoji": False}

    link = f"<{escape(message.link, quote=False)}|{_LINK_LABEL}>"
    return {
        "text": escape(message.title, quote=False),
        "mrkdwn": False,
        "unfurl_links": False,
        "blocks": [
            {"type": "header", "text": plain(message.title, _SLACK_HEADER_LENGTH)},
            *({"type": "section", "text": plain(text, _SLACK_SECTION_LENGTH)} for text in message.paragraphs),
            {"type": "section", "text": {"type": "mrkdwn", "text": link, "verbatim": True}},
        ],
    }


def teams(message: Message) -> Payload:
    def plain(text: str, **style: str) -> Payload:
        """A TextBlock would be read as Markdown, and a TextRun is not."""
        return {"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": text, **style}]}

    card = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.4",
        "body": [
            plain(message.title, weight="Bolder", color="Attention" if message.is_blocking else "Warning"),
            *map(plain, message.paragraphs),
        ],
        "actions": [{"type": "Action.OpenUrl", "title": _LINK_LABEL, "url": message.link}],
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": None, "content": card}
    return {"type": "message", "attachments": [attachment]}


def plain_json(message: Message) -> Payload:
    return {
        "home": message.home_name,
        "title": message.title,
        "text": "\n\n".join(message.paragraphs),
        "link": message.link,
        "count": len(message.alerts),
        "alerts": [{**asdict(alert), "link": message.link_to(alert.run_id)} for alert in message.alerts[:_JSON_ALERTS]],
    }


PAYLOADS: dict[WebhookFormat, Callable[[Message], Payload]] = {"slack": slack, "teams": teams, "json": plain_json}


def mail(message: Message, settings: SmtpSettings) -> EmailMessage:
    letter = EmailMessage()
    # "=?" opens an encoded word, which is decoded and could hold a line break.
    letter["Subject"] = message.title.replace("=?", "= ?")
    letter["From"] = settings.sender
    letter["To"] = ", ".join(settings.recipients)
    letter["Date"] = format_datetime(clock.now())
    letter["Message-ID"] = make_msgid(domain=settings.sender.partition("@")[2])
    letter["Auto-Submitted"] = "auto-generated"
    text = "\n\n".join([*message.paragraphs, f"{_LINK_LABEL}:\n{message.link}"])
    letter.set_content(text, cte="quoted-printable")
    return letter
