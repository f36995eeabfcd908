"""Waits on all the daemon's sockets at once, and hands the serving loop one message at a time.

It works in rounds. In each, every source that has something gets one turn, so a client that floods
cannot keep another waiting.
"""

import select
from collections import deque
from collections.abc import Hashable
from typing import Any, Final, Protocol

MAX_ENVELOPE_FRAMES: Final = 6
QUEUED_REPLIES: Final = 128  # for each client, beyond its socket's buffer

_HAS_EPOLL: Final = hasattr(select, "epoll")  # `poll` has the same calls, but slows with every idle client
_TIMEOUT_UNITS: Final = 1 if _HAS_EPOLL else 1000  # in a second


class Sender(Hashable, Protocol):
    """One client."""

    def reply(self, envelope: list[bytes], reply: bytes) -> None:
        """Raises `BlockingIOError` if the client is not reading, and `ConnectionError` if it has gone."""


# The sender, the frames before the request, and the request. Of too many frames, one too many are kept.
Message = tuple[Sender, list[bytes], bytes]


class Source(Protocol):
    def take_turn(self) -> Message | None:
        """Do a bounded amount of work. If more is left that no descriptor will show, call `recall`."""


class Switchboard:
    def __init__(self) -> None:
        self._poller: Any = select.epoll() if _HAS_EPOLL else select.poll()
        self._sources: dict[int, Source] = {}  # by descriptor
        self._turns: deque[Source] = deque()  # what is left of this round
        self._recalled: dict[Source, None] = {}  # an ordered set

    def watch(self, descriptor: int, source: Source, writing: bool = False) -> None:
        """Give `source` a turn whenever it can read and, with `writing`, whenever it can write."""
        change = self._poller.modify if descriptor in self._sources else self._poller.register
        change(descriptor, select.POLLIN | (select.POLLOUT if writing else 0))
        self._sources[descriptor] = source

    def forget(self, descriptor: int) -> None:
        """Its source may still get a last turn."""
        if self._sources.pop(descriptor, None) is not None:
            self._poller.unregister(descriptor)

    def recall(self, source: Source) -> None:
        """Give `source` a turn in the next round in any case."""
        self._recalled[source] = None

    def receive(self, timeout: float) -> Message | None:
        """The next message. None if `timeout` seconds have passed, or if a turn had none to give."""
        turns, recalled = self._turns, self._recalled
        if not turns:
            for descriptor, _ in self._poller.poll(0 if recalled else timeout * _TIMEOUT_UNITS):
                source = self._sources[descriptor]
                if source not in recalled:
                    turns.append(source)
            if recalled:
                turns.extend(recalled)
                recalled.clear()
        return turns.popleft().take_turn() if turns else None

    @property
    def in_a_round(self) -> bool:
        return bool(self._turns)

    def close(self) -> None:
        if _HAS_EPOLL:
            self._poller.close()
