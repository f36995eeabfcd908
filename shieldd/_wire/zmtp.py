"""ZeroMQ's wire protocol on a plain socket, for connections within one machine that need no keys.

libzmq hands every message to a thread of its own, and waking that thread takes longer than a decision
does. So the daemon and its Python clients speak the protocol themselves, each from its own thread.

In ZMTP 3.1 (https://rfc.zeromq.org/spec/37/) each side sends a greeting of 64 bytes and then frames: a
byte of flags, a size and a body. With the mechanism NULL, the first frame is the command READY, which
names the kind of socket.
"""

import socket
from collections import deque
from typing import Final

MORE: Final = 1  # a frame's flag: it is not the last of its message
COMMAND: Final = 4
_LONG: Final = 2  # the size takes eight bytes, and not one

# The signature, the version, the mechanism, and filler.
GREETING: Final = (b"\xff" + bytes(8) + b"\x7f" + b"\x03\x01" + b"NULL").ljust(64, b"\0")
MECHANISM: Final = slice(12, 32)
READY: Final = b"\x05READY"

_READ_BYTES: Final = 1 << 16
_NO_SIGPIPE: Final = int(getattr(socket, "MSG_NOSIGNAL", 0))


def framed(body: bytes, flags: int = 0) -> bytes:
    size = len(body)
    if size < 256:
        return (flags << 8 | size).to_bytes(2, "big") + body
    return bytes((flags | _LONG,)) + size.to_bytes(8) + body


def ready_as(kind: bytes) -> bytes:
    """The body of the command READY."""
    return READY + b"\x0bSocket-Type" + len(kind).to_bytes(4) + kind


class Stream:
    """One end of a connection. Nothing blocks, and a broken connection raises `OSError`."""

    def __init__(self, connection: socket.socket, max_frame_bytes: int) -> None:
        connection.setblocking(False)
        if connection.family != socket.AF_UNIX:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        self.socket, self.descriptor = connection, connection.fileno()
        self.unread = bytearray()
        self.unsent: deque[memoryview] = deque()  # what is left of each write
        self.unsent_bytes = 0
        self.flags = 0  # of the frame that was taken last
        self._max_frame_bytes = max_frame_bytes
        self._recv, self._send = connection.recv, connection.send

    def read(self) -> bool:
        """Add what has come to `unread`. False if nothing has."""
        try:
            data = self._recv(_READ_BYTES)
        except BlockingIOError:
            return False
        if not data:
            raise ConnectionError("the peer hung up")
        self.unread += data
        return True

    def take(self, size: int) -> bytes | None:
        """The next `size` bytes, if they have been read."""
        if len(self.unread) < size:
            return None
        taken = bytes(self.unread[:size])
        del self.unread[:size]
        return taken

    def take_frame(self) -> bytes | None:
        """The body of the next frame, if all of it has been read."""
        unread = self.unread
        if len(unread) < 2:
            return None
        flags = unread[0]
        start = 9 if flags & _LONG else 2
        if len(unread) < start:
            return None
        size = int.from_bytes(unread[1:9]) if flags & _LONG else unread[1]
        if size > self._max_frame_bytes:
            raise ConnectionError("the frame is too large")
        end = start + size
        if len(unread) < end:
            return None
        body = bytes(unread[start:end])
        del unread[:end]
        self.flags = flags
        return body

    def write(self, data: bytes) -> None:
        """Send what the socket takes now, and keep the rest for `flush`."""
        sent = 0 if self.unsent else self._send_some(data)
        if sent < len(data):
            self.unsent.append(memoryview(data)[sent:])
            self.unsent_bytes += len(data) - sent

    def flush(self) -> None:
        unsent = self.unsent
        while unsent:
            sent = self._send_some(unsent[0])
            self.unsent_bytes -= sent
            if sent < len(unsent[0]):
                unsent[0] = unsent[0][sent:]
                return
            unsent.popleft()

    def _send_some(self, data: bytes | memoryview) -> int:
        try:
            return self._send(data, _NO_SIGPIPE)
        except BlockingIOError:
            return 0
