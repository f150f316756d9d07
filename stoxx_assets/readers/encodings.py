"""Turns bytes in any common encoding into UTF-8."""

import codecs
import re

from stoxx_assets.errors import Problem
from stoxx_assets.readers.formats import advice
from stoxx_assets.readers.limits import SETTINGS_BYTES, refusal

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WESTERN = "cp1252"
_CODE_PAGES = [_WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950"]
_REMEDY = advice("encoding", "cp1250", "cp1251", "gbk", "...")
_SAMPLE_BYTES = 20_000
# A few words of Russian pass for Korean.
_TELLING_BYTES = 100


def decode(content: bytes, name: str) -> str:
    """Returns the text of a file of settings, however its editor saved it."""
    if len(content) > SETTINGS_BYTES:
        raise refusal(name, f"is larger than the limit of {SETTINGS_BYTES:,} bytes")
    return as_utf8(content, name, None, []).decode().replace("\r\n", "\n")


def as_utf8(content: bytes, name: str, encoding: str | None, notes: list[Problem]) -> bytes:
    """Returns UTF-8 without a byte-order mark, with LF or CRLF between lines. What is so already is not copied."""
    encoding = next((marked for mark, marked in _MARKS if content.startswith(mark)), encoding or _utf16(content))
    if encoding is None and b"\0\0" in content[:_SAMPLE_BYTES].rstrip(b"\0"):
        raise refusal(name, "cannot be read: it is neither text, a workbook nor Parquet")
    if encoding or not content.isascii():
        content = _recoded(content, name, encoding, notes).removeprefix(codecs.BOM_UTF8)
    if b"\r" in content and re.search(rb"\r(?!\n)", content):
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # DOS ended files with this character.
    return content.removesuffix(b"\x1a")


def _utf16(content: bytes) -> str | None:
    """Tells UTF-16 without a byte-order mark by the zeros beside Latin letters."""
    head = content[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) / 4 or min(even, odd) > len(head) / 20:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _recoded(content: bytes, name: str, encoding: str | None, notes: list[Problem]) -> bytes:
    try:
        text = content.decode(encoding or "utf-8")
        return content if encoding in (None, "utf-8") else text.encode()
    except UnicodeError as error:
        start = getattr(error, "start", 0)
    row = content.count(b"\n", 0, start) + 1
    code_page = None if encoding else _code_page(content)
    if code_page is None:
        raise refusal(name, f"is not {encoding or 'UTF-8'} text: save it as UTF-8, or {_REMEDY}", row)
    recoded = _recoded(content, name, code_page, notes)
    before = re.split(rb"[,;\t\n\"]", content[max(start - 20, 0) : start])[-1]
    word = (before + re.split(rb"[,;\t\r\n\"]", content[start : start + 20])[0]).decode(code_page, "ignore")
    cause = f"is not UTF-8, and is read as {code_page}: if {word!r} is wrong, {_REMEDY}"
    notes.append(Problem(name, row, cause))
    return recoded


def _code_page(content: bytes) -> str | None:
    """Tells the code page of a file that is not UTF-8. It is None if the file is damaged or does not show it."""
    sample = b"\n".join(line for line in content.splitlines() if not line.isascii())[:_SAMPLE_BYTES]
    if 2 * len(re.sub(r"[\x00-\x7f]", "", sample.decode(errors="ignore")).encode()) > _high_bytes(sample) + 1:
        return None
    # Accents stand among plain letters, while other scripts come in runs.
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    if 3 * in_runs <= _high_bytes(sample) and "\ufffd" not in sample.decode(_WESTERN, "replace"):
        return _WESTERN
    if _high_bytes(sample) < _TELLING_BYTES:
        return None
    from charset_normalizer import from_bytes  # Slow to import, and rarely needed.

    best = from_bytes(re.sub(rb"[!-@]+", b" ", sample), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best and best.coherence > 0 else None


def _high_bytes(sample: bytes) -> int:
    return sum(byte > 127 for byte in sample)
