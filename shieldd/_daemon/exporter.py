"""The HTTP side: /metrics, /healthz and /readyz. It only reads."""

import logging
import socketserver
import threading
from contextlib import suppress
from http import HTTPStatus
from time import monotonic, sleep
from typing import Any, Final

from shieldd._daemon.loop import Loop
from shieldd._daemon.metrics import Metrics
from shieldd._wire.endpoint import Address, family_of

_STUCK_SECONDS: Final = 5.0
_MAX_CONNECTIONS: Final = 16
_MAX_HEADERS: Final = 100
_MAX_LINE: Final = 8192
_PAUSE_SECONDS: Final = 500e-6
_RETRY_SECONDS: Final = 0.5

log = logging.getLogger("shieldd")


class _Page(socketserver.StreamRequestHandler):
    """Just enough HTTP for a GET: `http.server` spends longer on the headers than we do on the page."""

    server: "_Server"
    timeout = 5

    def handle(self) -> None:
        with suppress(OSError):  # the caller hung up, or fell silent
            request = self.rfile.readline(_MAX_LINE).decode("latin-1").split()
            for _ in range(_MAX_HEADERS):
                if not self.rfile.readline(_MAX_LINE).strip():
                    break
            match request:
                case ["GET" | "HEAD" as method, target, _]:
                    status, body = self.server.page(target.partition("?")[0])
                case _:
                    method, status, body = "GET", 400, b"only GET and HEAD are served\n"
            head = (
                f"HTTP/1.0 {status} {HTTPStatus(status).phrase}\r\nContent-Length: {len(body)}\r\n"
                "Content-Type: text/plain; version=0.0.4; charset=utf-8\r\n\r\n"
            )
            self.wfile.write(head.encode() + (body if method == "GET" else b""))


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True

    def __init__(self, address: Address, loop: Loop, metrics: Metrics) -> None:
        self.address_family = family_of(address)
        self._loop, self._metrics = loop, metrics
        self._slots = threading.Semaphore(_MAX_CONNECTIONS)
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
            parts = []
            for part in self._metrics.render():
                parts.append(part)
                sleep(_PAUSE_SECONDS)  # so that a request waits for one part at most, not for the page
            return 200, b"".join(parts)
        if path in ("/healthz", "/readyz"):
            return health(self._loop, path)
        return 404, b"try /metrics, /healthz or /readyz\n"


def health(loop: Loop, path: str) -> tuple[int, bytes]:
    last_tick = loop.last_tick
    if last_tick is None or loop.stopping:
        return 200 if path == "/healthz" else 503, b"stopping\n" if loop.stopping else b"starting\n"
    return (200, b"ok\n") if monotonic() - last_tick < _STUCK_SECONDS else (503, b"stuck\n")


def export(address: Address, loop: Loop, metrics: Metrics) -> None:
    """Serve from threads. An address that cannot be bound is waited for: the shield does not need it."""

    def bind() -> _Server:
        server = _Server(address, loop, metrics)
        log.info("metrics on http://%s/metrics", Address(address.host, server.server_address[1]))
        return server

    def serve(server: _Server | None) -> None:
        while server is None:
            sleep(_RETRY_SECONDS)
            with suppress(OSError):
                server = bind()
        # The thread ends with the process: polling for a shutdown would wake an idle daemon.
        server.serve_forever(None)  # type: ignore[arg-type]

    first = None
    try:
        first = bind()
    except OSError as error:
        log.warning(
            "warning: cannot serve metrics at %s yet: %s; waiting for it. See --metrics",
            address,
            error.strerror,
        )
    threading.Thread(target=serve, args=(first,), name="http", daemon=True).start()
