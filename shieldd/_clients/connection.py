"""One connection to the daemon, for callers that block and for those that await.

A request leaves only while the daemon is connected, so none queues up to arrive stale. A reply
counts only if it has the request's id and is read before the deadline.
"""

import math
import select
from os import getpid
from time import monotonic
from typing import Any, Final

from msgpack import Packer, unpackb

from shieldd._clients.peer import Peer
from shieldd._clients.requests import encodable
from shieldd._errors import InputError, RequestError, ShieldError, ShieldTimeout, quote
from shieldd._wire.limits import MAX_REQUEST_BYTES
from shieldd._wire.links import REDIAL_SECONDS

_MAX_TIMEOUT: Final = 86_400
_SPIN_SECONDS: Final = 250e-6
_MOST_SKIPPED: Final = 256


class Connection:
    """It has one request under way at a time."""

    def __init__(self, peer: Peer, timeout: float) -> None:
        if not (isinstance(timeout, int | float) and 0 < timeout <= _MAX_TIMEOUT):
            raise InputError(f"timeout must be above 0 and at most {_MAX_TIMEOUT} s, not {quote(timeout)}")
        self._peer, self.timeout = peer, timeout
        self._closed = False
        self._id, self._request, self._sent = 0, b"", False
        self._spins_to_skip, self._skip_after_failure = 0, 1
        self._dial()

    def __reduce__(self) -> tuple[Any, ...]:
        return Connection, (self._peer, self.timeout)

    def close(self) -> None:
        self._closed = True
        self._link.close()

    def ask(self, request: dict[str, Any], deadline: float) -> dict[str, Any]:
        """The successful reply to `request`, by `deadline` on the monotonic clock; anything else raises."""
        self._begin(request)
        while (reply := self._advance(deadline)) is None:
            descriptor, events, until = self._link.wait(deadline)
            self._block(descriptor, events, until)
        return reply

    async def ask_async(self, request: dict[str, Any], deadline: float) -> dict[str, Any]:
        """`ask`, waiting in the running event loop."""
        self._begin(request)
        while (reply := self._advance(deadline)) is None:
            await _waited(*self._link.wait(deadline))
        return reply

    def timed_out(self, detail: str) -> ShieldTimeout:
        return ShieldTimeout(f"no answer from {self._peer} in {self.timeout:g} s; {detail}")

    def _dial(self) -> None:
        self._link, self._pid = self._peer.link(), getpid()
        self._unanswered_since = math.inf
        self._awaited = 0  # replies, to requests on this link
        # New ones, since a fork may have caught the old ones in use.
        self._pack = Packer(default=encodable).pack
        self._waiter, self._events = select.poll(), 0
        self._descriptor: int | None = None

    def _begin(self, request: dict[str, Any]) -> None:
        if self._closed:
            raise ShieldError("the client is closed")
        if self._pid != getpid() or monotonic() - self._unanswered_since > REDIAL_SECONDS:
            old = self._link
            self._dial()
            old.close()
        self._id += 1
        request["id"] = self._id
        try:
            self._request, self._sent = self._pack(request), False
        except (TypeError, ValueError, OverflowError) as error:
            raise RequestError("bad_request", f"cannot encode the request: {error}") from None
        size = len(self._request)
        if size > MAX_REQUEST_BYTES:
            raise RequestError("too_large", f"{size:,} bytes is over the limit of {MAX_REQUEST_BYTES:,}")

    def _advance(self, deadline: float) -> dict[str, Any] | None:
        """Send and receive what can be without waiting. Returns the reply once it has come."""
        while (now := monotonic()) < deadline:
            if self._closed:
                raise ShieldError("the client is closed")
            if not self._sent:
                self._sent = self._link.send(self._request)
                if not self._sent:
                    return None
                self._awaited += 1
                self._unanswered_since = min(self._unanswered_since, now)
            try:
                answer = self._link.receive()
            except ConnectionError:  # any request may be sent again
                self._sent, self._awaited, self._unanswered_since = False, 0, math.inf
                return None
            if answer is None:
                return None
            self._awaited, self._unanswered_since = max(self._awaited - 1, 0), math.inf
            if (reply := self._decode(answer)) is not None:
                return reply
        raise self.timed_out("the request was sent" if self._sent else self._peer.why_not_connected())

    def _block(self, descriptor: int | None, events: int, until: float) -> None:
        """With `poll`, whose timeout is not started afresh by a signal, as pyzmq's is."""
        if descriptor != self._descriptor or events != self._events:
            self._waiter, self._descriptor, self._events = select.poll(), descriptor, events
            if descriptor is not None:
                self._waiter.register(descriptor, events)
        if self._sent and self._spin(until):
            return
        left = until - monotonic()
        self._waiter.poll(left * 1000 if left > 0 else 0)

    def _spin(self, until: float) -> bool:
        """Watch for the reply without sleeping, since a core that has slept is slow. True if it came.

        That is in vain if the daemon is far away or busy, or needs this very core. So after each
        failure in a row, twice as many waits go straight to sleep.
        """
        if self._spins_to_skip:
            self._spins_to_skip -= 1
            return False
        until = min(until, monotonic() + _SPIN_SECONDS)
        while monotonic() < until:
            if self._waiter.poll(0):
                self._skip_after_failure = 1
                return True
        self._spins_to_skip = self._skip_after_failure
        self._skip_after_failure = min(2 * self._skip_after_failure, _MOST_SKIPPED)
        return False

    def _decode(self, data: bytes) -> dict[str, Any] | None:
        """The successful reply to the latest request, or None if this is the reply to another."""
        try:
            reply: dict[str, Any] = unpackb(data)
            succeeded = reply["ok"] is True
            # The daemon cannot echo the id of a request that it could not decode, but replies come in order.
            if reply.get("id", None if succeeded or self._awaited else self._id) != self._id:
                return None
            self._awaited = 0
            if succeeded:
                return reply
            raise RequestError(reply["error"]["code"], reply["error"]["message"])
        except (ValueError, TypeError, KeyError):
            pass
        raise ShieldError(f"{self._peer} does not answer as shieldd does; check the endpoint")


async def _waited(descriptor: int | None, events: int, until: float) -> None:
    import asyncio  # slow and large, and the daemon has no use for it

    loop, over, writing = asyncio.get_running_loop(), asyncio.Event(), events == select.POLLOUT
    timer = loop.call_later(until - monotonic(), over.set)
    if descriptor is not None:
        (loop.add_writer if writing else loop.add_reader)(descriptor, over.set)
    try:
        await over.wait()
    finally:
        timer.cancel()
        if descriptor is not None:
            (loop.remove_writer if writing else loop.remove_reader)(descriptor)
