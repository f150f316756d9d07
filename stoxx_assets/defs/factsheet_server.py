"""Serves a home's factsheets beside the UI, since a browser follows no link from a web page to a local file."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

from stoxx_assets.home import Home
from stoxx_assets.readers.settings import settings_or_defaults

HOST = "127.0.0.1"

_DEFAULT_URL = f"http://{HOST}:3001"
_FOLDER = "factsheets"
_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


def published_url(home: Home) -> str:
    """The address of the folder `published`: the home's setting, or else where `stoxx ui` served it last."""
    last_served = _url_file(home).read_text() if _url_file(home).exists() else _DEFAULT_URL
    return (settings_or_defaults(home).dagster.published_url or last_served).rstrip("/")


@contextmanager
def serving_factsheets(home: Home, ui_port: int) -> Iterator[None]:
    """Serves them on the port after the UI's, or on any free one if that is taken."""
    handler = partial(_Handler, home.published / _FOLDER)
    try:
        server = ThreadingHTTPServer((HOST, ui_port + 1), handler)
    except (OSError, OverflowError):
        server = ThreadingHTTPServer((HOST, 0), handler)
    with server:
        _url_file(home).parent.mkdir(exist_ok=True)
        _url_file(home).write_text(f"http://{HOST}:{server.server_port}")
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()


def _url_file(home: Home) -> Path:
    return home.dagster / "published.url"


class _Handler(BaseHTTPRequestHandler):
    def __init__(self, folder: Path, *arguments: object) -> None:
        self._folder = folder
        super().__init__(*arguments)  # type: ignore[arg-type]

    def do_GET(self) -> None:
        name = unquote(urlsplit(self.path).path)
        served = {f"/{_FOLDER}/{path.name}": path for path in self._folder.glob("[!.]*") if path.suffix in _TYPES}
        # A page of another site can reach this port under a name of its own.
        is_local = self.headers.get("Host", "").partition(":")[0] in (HOST, "localhost")
        if not (is_local and name in served):
            self.send_error(HTTPStatus.NOT_FOUND)
            return
        content = served[name].read_bytes()
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", _TYPES[served[name].suffix])
        self.send_header("Content-Length", str(len(content)))
        self.send_header("Cache-Control", "no-cache")
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, format: str, *args: object) -> None:
        """Keeps each request out of the terminal."""
