"""A stand-in for Nominatim and Overpass on loopback."""

import json
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlparse

from tests.fetch.islands import islands
from tests.network import towns

OUTLINE = towns.area(-0.2, -0.2, 6.2, 2.2).geometry[0]
MATCHES = [
    {"display_name": "A shop", "geojson": {"type": "Point", "coordinates": [10, 0]}},
    {"display_name": 'Twin "Isles"\\\n[solver]', "geojson": OUTLINE.__geo_interface__},
]


class FakeOsm(ThreadingHTTPServer):
    """`script[path]` lists what to answer first: a status, (status, headers), a body, "silence" or "trickle"."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.script = {"/search": [], "/interpreter": []}
        self.usual = {"/search": MATCHES, "/interpreter": {"elements": islands().elements}}
        self.seen = []
        self.closing = threading.Event()
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.urls = {"nominatim_url": self.url, "overpass_url": self.url}

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.01]).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()

    def asked(self, path):
        return [fields for seen, fields, _ in self.seen if seen == path]


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url, server = urlparse(self.path), self.server
        form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        server.seen.append((url.path, parse_qs(url.query or form), self.headers))
        answer = server.script[url.path].pop(0) if server.script[url.path] else server.usual[url.path]
        if answer == "silence":
            server.closing.wait()
            return
        status, headers = answer if isinstance(answer, tuple) else (answer if isinstance(answer, int) else 200, {})
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        with suppress(OSError):
            while answer == "trickle" and not server.closing.wait(0.02):
                self.wfile.write(b" ")
            self.wfile.write(answer if isinstance(answer, bytes) else json.dumps(answer).encode())

    do_POST = do_GET

    def log_message(self, *_):
        pass
