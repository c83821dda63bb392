"""A publisher on loopback, which serves files as a web server does and can be told to misbehave."""

import hashlib
import http.server
import threading
import time
from collections import defaultdict
from contextlib import contextmanager, suppress
from types import SimpleNamespace

from tests.processes import free_port
from volspill.ingest import web

LOGIN_PAGE = b'\xef\xbb\xbf\n<!DOCTYPE html>\n<html><body><form action="/login">Sign in</form></body></html>'


def answer(code=200, body=b"", **headers):
    """A scripted answer. A header that is None is left out."""
    return code, body, {name.replace("_", "-"): value for name, value in headers.items()}


def cut_off(body):
    """It ends with a whole line, so the text itself does not show the loss."""
    return answer(body=body[: body.rindex(b"\n", 0, -30) + 1], content_length=len(body))


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        if script := server.scripts[self.path]:
            step = script.pop(0)
            code, body, headers = step() if callable(step) else step
        elif (body := server.files.get(self.path)) is None:
            code, body, headers = answer(404, b"<html>Not found</html>")
        elif self.headers["if-none-match"] == (tag := f'"{hashlib.sha256(body).hexdigest()}"'):
            code, body, headers = answer(304)
        else:
            code, body, headers = answer(200, body, etag=tag if server.has_tags(self.path) else None)
        server.requests.append(SimpleNamespace(path=self.path, headers=self.headers, code=code))
        with suppress(ConnectionError):
            self.send_response_only(code)
            length = len(body) if isinstance(body, bytes) else None
            for name, value in ({"content-length": length, "connection": "close"} | headers).items():
                if value is not None:
                    self.send_header(name, value)
            self.end_headers()
            for block in [body] if isinstance(body, bytes) else body:
                self.wfile.write(block)


@contextmanager
def publishing(tls=None):
    """`files` holds the content of each path, and `scripts` the answers that it gives first."""
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.files, server.scripts, server.requests = {}, defaultdict(list), []
        server.has_tags = lambda path: True
        server.url = f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def isolate(monkeypatch, folder):
    """Give fetching its own cache, a dead proxy that loopback must bypass, and a clock that only notes its pauses."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(folder / "cache"))
    for name in ("http_proxy", "https_proxy", "all_proxy", "no_proxy"):
        for spelling in (name, name.upper()):
            monkeypatch.setenv(spelling, "" if name == "no_proxy" else f"http://127.0.0.1:{free_port()}")
    pauses = []
    clock = SimpleNamespace(
        sleep=lambda seconds: pauses.append(seconds) if seconds > 0 else None,
        monotonic=lambda: time.monotonic() + sum(pauses),
        time=time.time,
    )
    monkeypatch.setattr(web, "time", clock)
    monkeypatch.setattr(web, "_not_before", {})
    return pauses
