"""Binding the endpoints, without taking over another daemon's ipc path or deleting a file in the way."""

import errno
import fcntl
import logging
import os
import socket
import stat
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Final

from shieldd._daemon.admission import Admission
from shieldd._daemon.config import Config
from shieldd._daemon.local import LocalRouter
from shieldd._daemon.remote import remote_router
from shieldd._daemon.switchboard import Switchboard
from shieldd._errors import InputError
from shieldd._wire.endpoint import Address, Endpoint, family_of, url

_LINGER_SECONDS: Final = 0.2  # for replies that are on their way at a stop
# The address or the interface is not up yet, or the port is not free yet.
_PASSING: Final = frozenset({errno.EADDRNOTAVAIL, errno.ENODEV, errno.EADDRINUSE})

log = logging.getLogger("shieldd")


class Listener:
    """All the endpoints. If `patient`, a tcp endpoint that cannot be bound yet waits."""

    def __init__(self, config: Config, patient: bool) -> None:
        self.admission = Admission(config.max_clients)
        self.waiting: list[Address] = []
        self._config, self._patient = config, patient

    @contextmanager
    def listening(
        self, admits: Callable[[bytes], bool], on_bound: Callable[[Endpoint], None]
    ) -> Iterator[Switchboard]:
        """`admits` judges CURVE keys. `on_bound` is given each endpoint, with its real port."""
        self._on_bound, config = on_bound, self._config
        with ExitStack() as stack:
            switchboard = stack.enter_context(closing(Switchboard()))
            if any(map(self._needs_libzmq, config.bind)):
                self._remote = stack.enter_context(
                    remote_router(switchboard, self.admission, config.secret_key, admits, _LINGER_SECONDS)
                )
            self._local = LocalRouter(switchboard, self.admission)
            stack.callback(self._local.close, _LINGER_SECONDS)
            for endpoint in sorted(config.bind, key=lambda endpoint: isinstance(endpoint, Address)):
                try:
                    if isinstance(endpoint, Address):
                        self._bound(self._bind_tcp(endpoint))
                    else:
                        stack.enter_context(claimed(endpoint, self._bind_ipc))
                        self._bound(endpoint)
                except OSError as error:
                    cause = os.strerror(error.errno) if error.errno else error
                    if not (self._patient and isinstance(endpoint, Address) and error.errno in _PASSING):
                        raise InputError(f"cannot listen on {url(endpoint)}: {cause}; see --bind") from None
                    log.warning("warning: cannot listen on %s yet: %s; waiting for it", url(endpoint), cause)
                    self.waiting.append(endpoint)
            yield switchboard

    def tick(self) -> None:
        """Try the waiting endpoints again, and drop silent callers. Only the serving thread may."""
        self._local.tidy()
        for address in self.waiting.copy():
            with suppress(OSError):
                self._bound(self._bind_tcp(address))
                self.waiting.remove(address)

    def _needs_libzmq(self, endpoint: Endpoint) -> bool:
        return isinstance(endpoint, Address) and bool(self._config.secret_key or not endpoint.loopback)

    def _bind_ipc(self, path: Path) -> None:
        self._local.serve(socket.create_server(str(path), family=socket.AF_UNIX))

    def _bind_tcp(self, address: Address) -> Address:
        if self._needs_libzmq(address):
            return self._remote.bind(address)
        listener = socket.create_server((address.host, address.port), family=family_of(address))
        self._local.serve(listener)
        return Address(*listener.getsockname()[:2])

    def _bound(self, endpoint: Endpoint) -> None:
        log.info("listening on %s", url(endpoint))
        self._on_bound(endpoint)


@contextmanager
def claimed(path: Path, bind: Callable[[Path], object]) -> Iterator[None]:
    """Make a socket at `path` if nothing but a dead one is there, and remove it afterwards."""
    with _locked(path.parent):
        with suppress(FileNotFoundError):
            if not stat.S_ISSOCK(path.lstat().st_mode):
                raise InputError(f"{path}: exists and is not a socket; move it or choose another path")
            if _is_live(path):
                raise InputError(f"{path}: another daemon is listening there; stop it or choose another path")
            path.unlink()
        bind(path)
        ours = path.lstat()
    try:
        yield
    finally:
        with suppress(OSError):
            if os.path.samestat(ours, path.lstat()):
                path.unlink()


def _is_live(path: Path) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(1)
        try:
            probe.connect(str(path))
        except ConnectionRefusedError:
            return False
    return True


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Makes daemons that start together take turns. A stranger's lock on the folder only delays."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        for _ in range(200):
            with suppress(BlockingIOError):
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            time.sleep(0.01)
        yield
    finally:
        os.close(descriptor)
