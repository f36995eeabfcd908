"""The HTTP side: /metrics, /healthz and /readyz. It only reads."""

import socket
import socketserver
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler
from time import monotonic
from typing import Any, Final

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

from shieldd._daemon.loop import Loop
from shieldd._daemon.metrics import DaemonCollector
from shieldd._endpoint import Address
from shieldd._errors import InputError

_STUCK_SECONDS: Final = 5.0
_MAX_CONNECTIONS: Final = 16


class _Page(BaseHTTPRequestHandler):
    server: "_Server"
    timeout = 5

    def do_GET(self) -> None:
        status, body = self.server.page(self.path.partition("?")[0])
        self.wfile.write(
            b"HTTP/1.0 %d %s\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\n"
            b"Content-Length: %d\r\n\r\n%s" % (status, self.responses[status][0].encode(), len(body), body)
        )

    def handle(self) -> None:
        with suppress(OSError):  # the caller hung up
            super().handle()

    def log_message(self, format: str, *args: Any) -> None:
        """A scrape is not news."""


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True

    def __init__(self, address: Address, loop: Loop, collector: DaemonCollector) -> None:
        self.address_family = socket.AF_INET6 if address.ipv6 else socket.AF_INET
        self._loop = loop
        self._slots = threading.Semaphore(_MAX_CONNECTIONS)
        self._registry = CollectorRegistry()
        self._registry.register(collector)
        ProcessCollector(registry=self._registry)
        super().__init__((address.host, address.port), _Page)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._slots.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            super().finish_request(request, client_address)
        finally:
            self._slots.release()

    def page(self, path: str) -> tuple[int, bytes]:
        if path == "/metrics":
            return 200, generate_latest(self._registry)
        if path in ("/healthz", "/readyz"):
            return health(self._loop, path)
        return 404, b"try /metrics, /healthz or /readyz\n"


def health(loop: Loop, path: str) -> tuple[int, bytes]:
    last_tick = loop.last_tick
    if last_tick is None or loop.stopping:
        return 200 if path == "/healthz" else 503, b"stopping\n" if loop.stopping else b"starting\n"
    return (200, b"ok\n") if monotonic() - last_tick < _STUCK_SECONDS else (503, b"stuck\n")


def export(address: Address, loop: Loop, collector: DaemonCollector) -> Address:
    """Serve from threads; gives the address with its real port."""
    try:
        server = _Server(address, loop, collector)
    except OSError as error:
        raise InputError(
            f"cannot serve metrics on {address}: {error.strerror}; pass --metrics HOST:PORT or --metrics off"
        ) from None
    # The thread ends with the process: polling for a shutdown would wake an idle daemon.
    threading.Thread(target=server.serve_forever, args=(None,), name="http", daemon=True).start()
    return Address(address.host, server.server_address[1])
