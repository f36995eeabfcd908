"""Batches that are being answered in slices, and the requests that wait behind them.

Each client has a line, so its replies keep their order. The clients take turns, a slice each.
libzmq's ROUTER cannot stop reading from one client alone, so the lines have a limit in bytes.
A request that does not fit leaves only its envelope in the line, and is refused in its turn.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from time import monotonic
from typing import Final

import msgpack

from shieldd._answer.handler import Handler
from shieldd._answer.slicing import Steps, reply_in_steps
from shieldd._daemon.switchboard import Sender
from shieldd._errors import RequestError

MAX_CLIENT_BYTES: Final = 80 << 20  # a client may have 64 of the largest requests in flight
MAX_BYTES: Final = 128 << 20
_REFUSAL_BYTES: Final = 4 << 20  # beyond those limits, for envelopes alone
_JOB_BYTES: Final = 500  # of Python objects around a waiting request
_MAX_BEGUN: Final = 16  # each holds a part of its reply, and perhaps a table that a reload has replaced

Record = Callable[[bytes, bytes], None]  # given a request and its reply


@dataclass(slots=True)
class Job:
    sender: Sender
    envelope: list[bytes]
    request: bytes | None  # None: it did not fit
    size: int  # bytes
    steps: Steps[bytes] | None = None
    record: Record | None = None
    seconds: float = 0.0  # of work so far


@dataclass(slots=True)
class _Line:
    jobs: deque[Job] = field(default_factory=deque)
    size: int = 0


class Backlog:
    def __init__(self, handler: Handler) -> None:
        self.lines: dict[Sender, _Line] = {}  # none is empty
        self.size = 0  # bytes
        self._handler = handler
        # Every sender that has a line is in one of these.
        self._begun: deque[Sender] = deque()
        self._waiting: deque[Sender] = deque()

    def add(self, sender: Sender, envelope: list[bytes], request: bytes) -> bool:
        """False if there is not even room for a refusal."""
        envelope_bytes = sum(map(len, envelope)) + _JOB_BYTES
        line = self.lines.get(sender) or _Line()
        room = min(MAX_CLIENT_BYTES - line.size, MAX_BYTES - self.size)
        if envelope_bytes + len(request) <= room:
            job = Job(sender, envelope, request, envelope_bytes + len(request))
        elif envelope_bytes <= room + _REFUSAL_BYTES:
            job = Job(sender, envelope, None, envelope_bytes)
        else:
            return False
        if not line.jobs:
            self.lines[sender] = line
            self._waiting.append(sender)
        line.jobs.append(job)
        line.size += job.size
        self.size += job.size
        return True

    def next_job(self) -> Job:
        """The job whose turn it is."""
        while self._waiting and len(self._begun) < _MAX_BEGUN:
            self._begun.append(self._waiting.popleft())
        self._begun.rotate(-1)
        return self.lines[self._begun[-1]].jobs[0]

    def work(self, job: Job, until: float) -> bytes | None:
        """Take steps up to the first pause after `until`. Returns the reply once there is one."""
        started, reply = monotonic(), None
        if job.request is None:
            error = RequestError(
                "too_large", "too many requests are waiting; read replies before sending more"
            )
            reply = msgpack.packb(self._handler.refuse(error))
        else:
            steps = job.steps = job.steps or reply_in_steps(self._handler, job.request)
            try:
                next(steps)
                while monotonic() < until:
                    next(steps)
            except StopIteration as finished:
                reply = finished.value
        job.seconds += monotonic() - started
        if reply is not None:
            self._handler.counters.seconds.add(job.seconds)
        return reply

    def finish(self, whole_line: bool) -> int:
        """Remove the job that `next_job` last gave, and perhaps all behind it. Returns how many of those."""
        sender = self._begun.pop()
        line = self.lines[sender]
        size = line.jobs.popleft().size
        if line.jobs and not whole_line:
            line.size -= size
            self.size -= size
            self._waiting.append(sender)
            return 0
        self.size -= line.size
        return len(self.lines.pop(sender).jobs)
