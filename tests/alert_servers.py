"""A web server and a mail server on 127.0.0.1 that keep what they receive. Use each in a `with` block."""

import asyncio
import json
import socket
import ssl
import subprocess
import time
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

from aiosmtpd.smtp import SMTP, AuthResult

HOST = "127.0.0.1"
SECRET = "s3cret-T0ken"


class WebhookServer(ThreadingHTTPServer):
    """Answers with each of `statuses` in turn, and then with `status`. `received` holds the bodies it accepted."""

    def __init__(self, tls=None):
        super().__init__((HOST, 0), _WebhookHandler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://{HOST}:{self.server_port}/hooks/{SECRET}"
        self.statuses, self.status, self.delay = [], 200, 0
        self.received, self.requests = [], 0

    def __enter__(self):
        Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _WebhookHandler(BaseHTTPRequestHandler):
    def do_POST(self):
        server = self.server
        server.requests += 1
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status = server.statuses.pop(0) if server.statuses else server.status
        if status < 300:
            server.received.append(json.loads(body))
        time.sleep(server.delay)
        # Real servers repeat the address in their errors too.
        self.send_response(status, self.path)
        self.send_header("Location", f"{server.url}/moved")
        self.end_headers()

    def do_GET(self):
        self.do_POST()

    def log_message(self, *_):
        pass


class MailServer:
    """`received` holds a (recipient, message) pair per mail. With `password`, it insists on a login."""

    def __init__(self, security="none", tls=None, password=None):
        self.security, self.tls, self.password = security, tls, password
        self.received, self.refused = [], set()
        self._socket = socket.create_server((HOST, 0))
        self.port = self._socket.getsockname()[1]
        self._loop = asyncio.new_event_loop()
        self._thread = Thread(target=self._loop.run_forever, daemon=True)

    def __enter__(self):
        tls = self.tls if self.security == "ssl" else None
        self._server = self._loop.run_until_complete(self._loop.create_server(self._talk, sock=self._socket, ssl=tls))
        self._thread.start()
        return self

    def __exit__(self, *_):
        asyncio.run_coroutine_threadsafe(self._stop(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def settings(self, **changes):
        """The keys of `[alerts.smtp]` that lead here."""
        addresses = {"sender": "stoxx@example.com", "recipients": ["ops@example.com"]}
        return {"host": HOST, "port": self.port, "security": self.security, **addresses, **changes}

    async def handle_RCPT(self, server, session, envelope, address, options):  # noqa: N802
        if address in self.refused:
            return "450 Try later"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        if self.password and not session.authenticated:
            return "530 Log in first"
        message = message_from_bytes(envelope.content, policy=policy.default)
        self.received += [(recipient, message) for recipient in envelope.rcpt_tos]
        return "250 OK"

    def _talk(self):
        tls = self.tls if self.security == "starttls" else None
        return SMTP(self, hostname=HOST, tls_context=tls, authenticator=self._log_in, auth_require_tls=False)

    def _log_in(self, server, session, envelope, mechanism, login):
        given = login.password.decode()
        if given == self.password:
            return AuthResult(success=True)
        return AuthResult(success=False, handled=False, message=f"535 {given} is wrong")

    async def _stop(self):
        self._server.close()
        if sessions := asyncio.all_tasks() - {asyncio.current_task()}:
            await asyncio.wait(sessions, timeout=1)


def self_signed(folder):
    """A server's TLS context, and the certificate file that a client must trust through SSL_CERT_FILE."""
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    options = "-x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
    names = ["-subj", f"/CN={HOST}", "-addext", f"subjectAltName=IP:{HOST}"]
    command = ["openssl", "req", *options.split(), *names, "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    return context, certificate
