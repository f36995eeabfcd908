"""A client's link to a daemon on this machine that needs no keys: a DEALER on a plain socket (zmtp.py)."""

import socket
from contextlib import suppress
from select import POLLIN, POLLOUT
from time import monotonic
from typing import Final

from shieldd._wire.endpoint import Address, Endpoint, family_of
from shieldd._wire.links import RECONNECT_SECONDS, REDIAL_SECONDS, Wait
from shieldd._wire.zmtp import COMMAND, GREETING, MECHANISM, MORE, READY, Stream, framed, ready_as

_READY: Final = ready_as(b"DEALER")
_HELLO: Final = GREETING + framed(_READY, COMMAND)
_MAX_REPLY_BYTES: Final = 1 << 30


class DirectLink:
    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self._stream: Stream | None = None
        self._dialed_at = -REDIAL_SECONDS
        self._greeted = self._ready = False
        self._just_sent = False
        with suppress(OSError):
            self._connect()

    def send(self, data: bytes) -> bool:
        try:
            stream = self._stream
            if stream is None or not self._ready or stream.unsent:
                stream = self._get_ready()
                if stream is None:
                    return False
            stream.write(framed(data))
        except OSError:
            self.close()
            return False
        self._just_sent = True
        return True

    def receive(self) -> bytes | None:
        if self._just_sent:  # no reply is that quick, and a read that finds nothing is slow
            self._just_sent = False
            return None
        stream = self._stream
        assert stream is not None
        try:
            if stream.unsent:
                stream.flush()
            while True:
                body = stream.take_frame()
                if body is None:
                    if not stream.read():
                        return None
                elif not stream.flags & (COMMAND | MORE):
                    return body
        except OSError:
            self.close()
            raise ConnectionError from None

    def wait(self, deadline: float) -> Wait:
        stream = self._stream
        if stream is None:
            return None, 0, min(deadline, self._dialed_at + RECONNECT_SECONDS)
        until = deadline if self._ready else min(deadline, self._dialed_at + REDIAL_SECONDS)
        return stream.descriptor, POLLOUT if stream.unsent else POLLIN, until

    def close(self) -> None:
        if self._stream is not None:
            self._stream.socket.close()
        self._stream, self._greeted, self._ready = None, False, False

    def _connect(self) -> Stream:
        self.close()
        self._dialed_at, endpoint = monotonic(), self._endpoint
        address = (endpoint.host, endpoint.port) if isinstance(endpoint, Address) else str(endpoint)
        stream = self._stream = Stream(socket.socket(family_of(endpoint)), _MAX_REPLY_BYTES)
        try:
            with suppress(BlockingIOError):  # if it then fails, so does sending
                stream.socket.connect(address)
            stream.write(_HELLO)
        except OSError:
            self.close()
            raise
        return stream

    def _get_ready(self) -> Stream | None:
        """Connect, finish the handshake and send the rest of the last request. None if it must wait."""
        stream = self._stream
        if stream is None:
            if monotonic() < self._dialed_at + RECONNECT_SECONDS:
                return None
            stream = self._connect()
        stream.flush()
        while not self._ready and stream.read():
            self._shake_hands(stream)
        if not self._ready and monotonic() >= self._dialed_at + REDIAL_SECONDS:
            self._connect()
        return stream if self._ready and not stream.unsent else None

    def _shake_hands(self, stream: Stream) -> None:
        if not self._greeted:
            greeting = stream.take(len(GREETING))
            if greeting is None:
                return
            if greeting[0] != GREETING[0] or greeting[MECHANISM] != GREETING[MECHANISM]:
                raise ConnectionError("not ZeroMQ, or it wants keys")
            self._greeted = True
        body = stream.take_frame()
        if body is not None:
            # A tcp socket can connect to itself, while nothing listens on its port.
            if not (stream.flags & COMMAND and body.startswith(READY)) or body == _READY:
                raise ConnectionError("refused")
            self._ready = True
