"""The limit on connections, local and remote together.

libzmq has no limit, and aborts the process when it runs out of descriptors. It accepts every caller, so
a thread follows its reports and hangs up on those over the limit.
"""

import logging
import resource
import socket
import struct
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Final

import zmq

_OWN_DESCRIPTORS: Final = 64  # for listeners, scrapes, tables being read and the log
# libzmq stops accepting while this many reports are unread, so no burst gets further past the limit.
_UNREAD_REPORTS: Final = 1024
_EVENTS: Final = zmq.EVENT_ACCEPTED | zmq.EVENT_DISCONNECTED | zmq.EVENT_MONITOR_STOPPED
_REPORT: Final = struct.Struct("=HI")  # the event and its descriptor

log = logging.getLogger("shieldd")


class Admission:
    def __init__(self, max_clients: int) -> None:
        self.limit = _fit_descriptors(max_clients)
        self.refused = 0
        self.local = 0  # connections that the daemon accepted itself
        self.remote_ports: set[int] = set()
        self._remote: set[int] = set()  # the descriptors of those that libzmq accepted

    @property
    def clients(self) -> int:
        return self.local + len(self._remote)

    def admits(self) -> bool:
        """Whether there is room for one more. If not, the caller counts as refused."""
        if self.clients < self.limit:
            return True
        self.refused += 1
        if self.refused.bit_count() == 1:  # the 1st, 2nd, 4th, 8th...
            log.warning("refused a connection: %d clients are connected; see max_clients", self.limit)
        return False

    @contextmanager
    def guarding(self, router: zmq.Socket[bytes]) -> Iterator[None]:
        """Enter before `router` is bound."""
        address = "inproc://admission"
        router.monitor(address, _EVENTS)
        with router.context.socket(zmq.PAIR) as reports:
            reports.rcvhwm = 1  # added to the sender's 1,000
            reports.connect(address)
            thread = threading.Thread(target=self._follow, args=(reports,), name="admission", daemon=True)
            thread.start()
            try:
                yield
            finally:
                router.monitor(None, 0)
                thread.join()

    def _follow(self, reports: zmq.Socket[bytes]) -> None:
        while True:
            event, descriptor = _REPORT.unpack(reports.recv())
            reports.recv()  # the endpoint
            if event == zmq.EVENT_MONITOR_STOPPED:
                return
            self._remote.discard(descriptor)
            if event == zmq.EVENT_ACCEPTED:
                if self.admits():
                    self._remote.add(descriptor)
                else:
                    self._hang_up(descriptor)

    def _hang_up(self, descriptor: int) -> None:
        # The caller may have left, and its descriptor be in use again. If that is for a later caller,
        # it connects anew, as after any disconnect. Nothing else of ours has a listener's address.
        with suppress(OSError):
            connection = socket.socket(fileno=descriptor)
            try:
                if connection.family != socket.AF_UNIX and connection.getsockname()[1] in self.remote_ports:
                    connection.shutdown(socket.SHUT_RDWR)
            finally:
                connection.detach()  # libzmq closes it


def _fit_descriptors(max_clients: int) -> int:
    """Raise the limit on descriptors as far as is needed and allowed. Returns how many clients fit."""
    needed = max_clients + _UNREAD_REPORTS + _OWN_DESCRIPTORS
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft != resource.RLIM_INFINITY and soft < needed:
        soft = needed if hard == resource.RLIM_INFINITY else min(needed, hard)
        resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))
        spare = soft - _OWN_DESCRIPTORS
        fitting = max(1, spare - _UNREAD_REPORTS, spare // 4)  # the rest is for bursts
        if fitting < max_clients:
            log.warning(
                "warning: a limit of %d open files leaves room for %d clients; max_clients needs %d files",
                *(soft, fitting, needed),
            )
            return fitting
    return max_clients
