"""Serves the endpoints on this machine that need no keys, as a ROUTER on plain sockets (_wire/zmtp.py)."""

import select
import socket
from contextlib import suppress
from time import monotonic
from typing import Final

from shieldd._daemon.admission import Admission
from shieldd._daemon.switchboard import MAX_ENVELOPE_FRAMES, QUEUED_REPLIES, Message, Switchboard
from shieldd._wire.limits import MAX_FRAME_BYTES
from shieldd._wire.zmtp import COMMAND, GREETING, MECHANISM, MORE, READY, Stream, framed, ready_as

HANDSHAKE_SECONDS: Final = 30.0
QUEUED_BYTES: Final = 80 << 20  # of replies that one client has not read
_FRAMES_A_TURN: Final = 16

# A greeting comes in two parts, since the version, which ends the first, decides what the second is.
_FIRST_PART: Final = 11
_VERSION_2: Final = 1  # the byte that stands for ZMTP 2.0, which NetMQ and JeroMQ spoke for years
_REST_IN_VERSION_2: Final = b"\x06" + framed(b"")  # we are a ROUTER, with no identity
_REST: Final = GREETING[_FIRST_PART:] + framed(ready_as(b"ROUTER"), COMMAND)
_PING, _PONG = b"\x04PING", b"\x04PONG"
_PING_CONTEXT: Final = slice(7, 23)  # after the name and two bytes of time to live


class LocalClient:
    """One connection: a source of messages, and their sender."""

    def __init__(self, stream: Stream, switchboard: Switchboard, router: "LocalRouter") -> None:
        self.stream = stream
        self._switchboard, self._router = switchboard, router
        self._first_part = b""
        self._greeted = self._ready = self._closed = False
        self._recalled = False  # and so there may be a whole frame without another read
        self._envelope: list[bytes] = []

    def take_turn(self) -> Message | None:
        if self._closed:
            return None
        stream = self.stream
        try:
            if stream.unsent:
                stream.flush()
                if not stream.unsent:
                    self._switchboard.watch(stream.descriptor, self)
            if self._recalled:
                self._recalled = False
            else:
                stream.read()
            if self._ready or self._shake_hands():
                return self._next_message()
        except OSError:
            self.close()
        return None

    def _next_message(self) -> Message | None:
        stream, message = self.stream, None
        for _ in range(_FRAMES_A_TURN):
            body = stream.take_frame()
            if body is None:
                return None
            if stream.flags & COMMAND:
                if body.startswith(_PING) and len(stream.unsent) < QUEUED_REPLIES:
                    self.write(framed(_PONG + body[_PING_CONTEXT], COMMAND))
            elif not stream.flags & MORE:
                message, self._envelope = (self, self._envelope, body), []
                break
            elif len(self._envelope) <= MAX_ENVELOPE_FRAMES:
                self._envelope.append(body)
        if stream.unread:
            self._recalled = True
            self._switchboard.recall(self)
        return message

    def _shake_hands(self) -> bool:
        """Go as far as what has been read allows. A socket of the wrong kind hangs up by itself."""
        stream = self.stream
        if not self._first_part:
            first = stream.take(_FIRST_PART)
            if first is None:
                return False
            if first[0] != GREETING[0] or not first[9] & 1 or first[10] < _VERSION_2:
                raise ConnectionError("not ZMTP 2.0 or later")
            self._first_part = first
            self.write(_REST_IN_VERSION_2 if first[10] == _VERSION_2 else _REST)
        version_2 = self._first_part[10] == _VERSION_2
        if not self._greeted:
            rest = stream.take(1 if version_2 else len(GREETING) - _FIRST_PART)
            if rest is None:
                return False
            if not version_2 and (self._first_part + rest)[MECHANISM] != GREETING[MECHANISM]:
                raise ConnectionError("it wants keys")
            self._greeted = True
        body = stream.take_frame()  # READY, or in version 2 the client's identity
        if body is None:
            return False
        if not version_2 and not (stream.flags & COMMAND and body.startswith(READY)):
            raise ConnectionError("refused")
        self._ready = True
        del self._router.strangers[self]
        return True

    def reply(self, envelope: list[bytes], reply: bytes) -> None:
        if self._closed:
            raise ConnectionError
        if len(self.stream.unsent) >= QUEUED_REPLIES or self.stream.unsent_bytes >= QUEUED_BYTES:
            raise BlockingIOError
        data = framed(reply)
        if envelope:
            data = b"".join([framed(frame, MORE) for frame in envelope]) + data
        try:
            self.write(data)
        except OSError:
            self.close()
            raise ConnectionError from None

    def write(self, data: bytes) -> None:
        stream = self.stream
        stream.write(data)
        if len(stream.unsent) == 1:
            self._switchboard.watch(stream.descriptor, self, writing=True)

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self._switchboard.forget(self.stream.descriptor)
            self._router.let_go(self)
            self.stream.socket.close()


class _Door:
    """A listening socket, as a source that gives no messages."""

    def __init__(self, listener: socket.socket, router: "LocalRouter") -> None:
        self.listener, self._router = listener, router

    def take_turn(self) -> None:
        self._router.let_in(self.listener)


class LocalRouter:
    def __init__(self, switchboard: Switchboard, admission: Admission) -> None:
        self.strangers: dict[LocalClient, float] = {}  # in their handshake, and until when
        self._switchboard, self._admission = switchboard, admission
        self._clients: set[LocalClient] = set()
        self._doors: list[_Door] = []
        self._doors_shut = False

    def serve(self, listener: socket.socket) -> None:
        """Take over a bound socket."""
        self._doors.append(_Door(listener, self))
        listener.setblocking(False)
        listener.listen(socket.SOMAXCONN)
        self._open_doors()

    def _open_doors(self) -> None:
        self._doors_shut = False
        for door in self._doors:
            self._switchboard.watch(door.listener.fileno(), door)

    def let_in(self, listener: socket.socket) -> None:
        try:
            connection, _ = listener.accept()
        except (BlockingIOError, ConnectionError):  # the caller has left
            return
        except OSError:  # descriptors or memory are short, and trying again at once would spin
            self._doors_shut = True
            self._switchboard.forget(listener.fileno())
            return
        if not self._admission.admits():
            connection.close()
            return
        try:
            client = LocalClient(Stream(connection, MAX_FRAME_BYTES), self._switchboard, self)
            client.write(GREETING[:_FIRST_PART])
            self._switchboard.watch(connection.fileno(), client)
        except OSError:
            connection.close()
            return
        self._clients.add(client)
        self.strangers[client] = monotonic() + HANDSHAKE_SECONDS
        self._admission.local = len(self._clients)

    def let_go(self, client: LocalClient) -> None:
        self._clients.discard(client)
        self.strangers.pop(client, None)
        self._admission.local = len(self._clients)

    def tidy(self) -> None:
        """Call it now and then. It hangs up on callers that never finished their handshake."""
        now = monotonic()
        for stranger in [stranger for stranger, until in self.strangers.items() if until < now]:
            stranger.close()
        if self._doors_shut:
            self._open_doors()

    def close(self, linger_seconds: float) -> None:
        """Replies that are on their way get `linger_seconds` in all."""
        until = monotonic() + linger_seconds
        for door in self._doors:
            door.listener.close()
        for client in list(self._clients):
            stream, waiter = client.stream, select.poll()
            waiter.register(stream.descriptor, select.POLLOUT)
            with suppress(OSError):
                while stream.unsent and (left := until - monotonic()) > 0 and waiter.poll(left * 1000):
                    stream.flush()
            client.close()
