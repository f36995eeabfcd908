"""The serving loop. One thread runs it, and that thread alone touches the sockets and the handler."""

import logging
import os
from collections import deque
from collections.abc import Callable
from time import monotonic
from typing import Final

from shieldd._answer.handler import Handler
from shieldd._answer.slicing import needs_slicing
from shieldd._daemon.backlog import Backlog, Job, Record
from shieldd._daemon.switchboard import MAX_ENVELOPE_FRAMES, Message, Sender, Switchboard

TICK_SECONDS: Final = 0.1  # the longest wait for a request, and so for a stop or a swap
SPIN_SECONDS: Final = 500e-6
SLICE_SECONDS: Final = 250e-6  # of work on batches, up to the next pause

log = logging.getLogger("shieldd")


class Loop:
    def __init__(self) -> None:
        self.handler = Handler({})
        self.backlog = Backlog(self.handler)
        self.record: Record | None = None  # replaced with the shields; a batch keeps the one it began with
        self.chores: deque[Callable[[], None]] = deque()  # from any thread; run between two requests
        self.stopping = False
        self.last_tick: float | None = None
        reasons = "undeliverable", "too_many_frames", "too_many_waiting", "internal_error"
        self.unanswered = dict.fromkeys(reasons, 0)

    def run(self, switchboard: Switchboard, busy_poll: str, tick: Callable[[], None]) -> None:
        """Serve until `stopping` is set. `tick` is called while, and only while, the loop turns."""
        always, adaptive = busy_poll == "always", busy_poll == "adaptive"
        next_tick, answered_at, spin_until, lines = 0.0, 0.0, 0.0, self.backlog.lines
        while not self.stopping:
            now = monotonic()
            if now >= next_tick:
                self.last_tick, next_tick = now, now + TICK_SECONDS
                tick()
            while self.chores:
                self.chores.popleft()()
            if lines:
                self._work_a_slice()
                self._take_arrivals(switchboard)
                continue
            spinning = always or now < spin_until
            message = switchboard.receive(0 if spinning else TICK_SECONDS)
            if message is None:
                if spinning:
                    os.sched_yield()  # the client, or libzmq's thread, may be waiting for this core
                continue
            waited = monotonic() - answered_at
            self._take(message)
            answered_at = monotonic()
            if adaptive and waited < SPIN_SECONDS:  # so a spin would have caught this request
                spin_until = answered_at + SPIN_SECONDS

    def _take(self, message: Message) -> None:
        """Answer or queue one message. Its envelope goes back as it came."""
        sender, envelope, request = message
        if len(envelope) > MAX_ENVELOPE_FRAMES:
            self.unanswered["too_many_frames"] += 1
            return
        if sender in self.backlog.lines or needs_slicing(request):
            if not self.backlog.add(sender, envelope, request):
                self.unanswered["too_many_waiting"] += 1
            return
        try:
            reply = self.handler.handle(request)
        except Exception:
            self._report_bug(request)
            return
        self._reply(sender, envelope, reply)
        if self.record:
            self.record(request, reply)

    def _take_arrivals(self, switchboard: Switchboard) -> None:
        """One round between two slices, or as much of it as fits in a slice, so that neither side starves.

        A round takes one request from each client. So the rest of a waiting client's requests stay
        unread, which slows down a sender that is faster than its answers.
        """
        until = monotonic() + SLICE_SECONDS
        while True:
            if (message := switchboard.receive(0)) is not None:
                self._take(message)
            if not switchboard.in_a_round or monotonic() >= until:
                return

    def _work_a_slice(self) -> None:
        until = monotonic() + SLICE_SECONDS
        while self.backlog.lines and monotonic() < until:
            self._work(self.backlog.next_job(), until)
        if self.backlog.lines:
            os.sched_yield()  # as when spinning

    def _work(self, job: Job, until: float) -> None:
        if job.steps is None:
            job.record = self.record
        try:
            reply = self.backlog.work(job, until)
        except Exception:
            self._report_bug(job.request or b"")
            self.backlog.finish(whole_line=False)
            return
        if reply is not None:
            connected = self._reply(job.sender, job.envelope, reply)
            self.unanswered["undeliverable"] += self.backlog.finish(whole_line=not connected)
            if job.record and job.request is not None:
                job.record(job.request, reply)

    def _reply(self, sender: Sender, envelope: list[bytes], reply: bytes) -> bool:
        """False if the client has gone."""
        try:
            sender.reply(envelope, reply)
        except OSError as error:
            self.unanswered["undeliverable"] += 1
            return isinstance(error, BlockingIOError)  # it is there, but is not reading
        return True

    def _report_bug(self, request: bytes) -> None:
        """This client times out, and the others keep their shield."""
        self.unanswered["internal_error"] += 1
        if self.unanswered["internal_error"].bit_count() == 1:  # the 1st, 2nd, 4th, 8th...
            log.exception("no reply to the request %r", request[:200])
