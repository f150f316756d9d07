"""Yahoo and the ECB on 127.0.0.1, with replies shaped as yfinance's source expects them."""

import io
import json
import zipfile
from datetime import UTC, datetime, time
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit

import requests

from tests.downloads import DAYS, vendor_rows

LISTINGS = {"ACME": "USD", "ACME.L": "GBp", "^ACME": "USD"}
NOT_FOUND = {"chart": {"result": None, "error": {"code": "Not Found", "description": "No data found"}}}


def stamp(day, hour=13, minute=30):
    return int(datetime.combine(day, time(hour, minute), UTC).timestamp())


class StandIn(HTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.today, self.starts, self.counts, self.dividend_currency = DAYS[-1], [], {}, None
        self.faults = {"chart": [], "eurofxref": [], "timeseries": []}
        """The replies to give first, by a word of the path."""

    def session(self):
        """Sends every request here, whatever its host."""
        base = self.url

        class Adapter(requests.adapters.HTTPAdapter):
            def send(self, request, **options):
                request.url = base + request.path_url
                return super().send(request, **options)

        session = requests.Session()
        session.trust_env = False
        for scheme in ("http://", "https://"):
            session.mount(scheme, Adapter())
        return session

    def reply(self, path, query):
        for word, faults in self.faults.items():
            if word in path and faults and "range" not in query:
                return faults.pop(0)
        symbol = requests.utils.unquote(path.rpartition("/")[2])
        if "chart" in path:
            return (200, self._chart(symbol, query)) if symbol in LISTINGS else (404, NOT_FOUND)
        if "timeseries" in path:
            counts = {"timestamp": list(map(stamp, self.counts)), "shares_out": list(self.counts.values())}
            return 200, {"timeseries": {"result": [counts if self.counts else {}]}}
        if "eurofxref" in path:
            lines = [f"{day},1.1,160,0.85," for day in DAYS if day <= self.today]
            with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
                archive.writestr("eurofxref-hist.csv", "\n".join(["Date,USD,JPY,GBP,", *lines]))
            return 200, content.getvalue()
        return 200, b"crumb" if "getcrumb" in path else {}

    def _chart(self, symbol, query):
        start = int(query.get("period1", [0])[0])
        self.starts += [datetime.fromtimestamp(start, UTC).date()] if start > 0 else []
        rows = [row for row in vendor_rows(self.today) if stamp(row[0]) >= start]
        _, closes, adjusted, volumes, _, _ = map(list, zip(*rows, strict=True))
        hours = {"start": stamp(self.today), "end": stamp(self.today, 20, 0), "timezone": "EDT", "gmtoffset": -14400}
        currency = {"currency": self.dividend_currency} if self.dividend_currency else {}
        dividends = [{"date": stamp(row[0]), "amount": row[4], **currency} for row in rows if row[4]]
        splits = [{"date": stamp(row[0]), "numerator": row[5], "denominator": 1} for row in rows if row[5]]
        result = {
            "meta": {
                "currency": LISTINGS[symbol],
                "longName": "Acme, Inc.",
                "instrumentType": "INDEX" if symbol[0] == "^" else "EQUITY",
                "exchangeTimezoneName": "America/New_York",
                "currentTradingPeriod": {"regular": hours},
                "validRanges": ["1d", "max"],
            },
            "timestamp": [stamp(row[0]) for row in rows],
            "events": {"dividends": dict(enumerate(dividends)), "splits": dict(enumerate(splits))},
            "indicators": {
                "quote": [{**dict.fromkeys(("open", "high", "low", "close"), closes), "volume": volumes}],
                "adjclose": [{"adjclose": adjusted}],
            },
        }
        return {"chart": {"result": [result], "error": None}}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        status, body = self.server.reply(url.path, parse_qs(url.query))
        self.send_response(status)
        self.end_headers()
        self.wfile.write(body if isinstance(body, bytes) else json.dumps(body).encode())

    def log_message(self, *_):
        pass
