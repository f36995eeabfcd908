"""The daemon's blocking client."""

import os
import threading
from time import monotonic
from typing import Any

from shieldd._clients.calls import Calls
from shieldd._clients.connection import Connection
from shieldd._clients.peer import KeyFile, Peer
from shieldd._wire.endpoint import DEFAULT_ENDPOINT


class Client(Calls):
    """Asks a running daemon, with the calls of a `Shield` and the same answers.

    A call returns its own answer within `timeout` seconds, or raises a `ShieldError`. The client
    connects in the background and reconnects by itself. Threads may share it and take turns; a
    forked or pickled copy opens its own connection.

    Args:
        endpoint: Where the daemon listens: `tcp://host:port` or `ipc://path`.
        shield: Which of the daemon's shields to ask, if it serves several.
        timeout: The seconds that each call may take.
        server_key: For CURVE, the daemon's public key file from `shieldd keygen`.
        secret_key: For CURVE, this client's secret key file.

    Raises:
        InputError: The endpoint, the timeout or a key file is wrong.

    Example:
        >>> with Client(endpoint, timeout=5) as client:
        ...     client.filter({"avatar": [5, 5], "adversaries": [[3, 5, "east"]]}, "west").overridden
        True
    """

    def __init__(
        self,
        endpoint: str = DEFAULT_ENDPOINT,
        shield: str | None = None,
        timeout: float = 1.0,
        *,
        server_key: KeyFile = None,
        secret_key: KeyFile = None,
    ) -> None:
        self.__setstate__((Connection(Peer.parse(endpoint, server_key, secret_key), timeout), shield))

    def __getstate__(self) -> tuple[Connection, str | None]:
        return self._connection, self._shield

    def __setstate__(self, state: tuple[Connection, str | None]) -> None:
        self._connection: Connection = state[0]
        self._shield = state[1]
        self._turn, self._pid = threading.Lock(), os.getpid()

    def close(self) -> None:
        """Close the connection, as leaving a `with` block does. Later calls raise `ShieldError`.

        Example:
            >>> Client(endpoint).close()
        """
        with self._own_turn():
            self._connection.close()

    def _own_turn(self) -> threading.Lock:
        if self._pid != os.getpid():  # a thread that the fork left behind may hold the lock
            self._turn, self._pid = threading.Lock(), os.getpid()
        return self._turn

    def _call(self, request: dict[str, Any]) -> dict[str, Any]:
        connection, turn = self._connection, self._own_turn()
        deadline = monotonic() + connection.timeout
        if not turn.acquire(True, connection.timeout):
            raise connection.timed_out("other threads were using this client")
        try:
            return connection.ask(request, deadline)
        finally:
            turn.release()
