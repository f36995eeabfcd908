"""The daemon that a client talks to, and the link that suits it."""

import os
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Self

import zmq

from shieldd._errors import InputError, ShieldError
from shieldd._wire.direct import DirectLink
from shieldd._wire.endpoint import Address, Endpoint, is_local, parse_endpoint, url
from shieldd._wire.keys import read_key
from shieldd._wire.links import RECONNECT_SECONDS, Link, ZmqLink

KeyFile = str | PathLike[str] | None


@dataclass(frozen=True)
class Peer:
    """Where a daemon is, and for CURVE its public key and our secret one."""

    endpoint: Endpoint
    keys: tuple[bytes, bytes] | None = field(default=None, repr=False)

    @classmethod
    def parse(cls, endpoint: str, server_key: KeyFile = None, secret_key: KeyFile = None) -> Self:
        if server_key is not None and secret_key is not None:
            keys = read_key(Path(server_key), "public"), read_key(Path(secret_key), "secret")
            return cls(parse_endpoint(endpoint), keys)
        if server_key is not None or secret_key is not None:
            raise InputError("CURVE needs both the server's public key and the client's secret key")
        return cls(parse_endpoint(endpoint))

    def __str__(self) -> str:
        return url(self.endpoint)

    def link(self) -> Link:
        return DirectLink(self.endpoint) if is_local(self.endpoint) and not self.keys else ZmqLink(self.dial)

    def why_not_connected(self) -> str:
        if isinstance(self.endpoint, Path) and _is_denied(self.endpoint):
            return "permission denied: this user must be in the socket's group, and able to enter its folder"
        if isinstance(self.endpoint, Path) and self.keys:
            return "an ipc endpoint takes no keys; leave them out, or name a tcp endpoint"
        return "is the daemon running there with room for a client, and are the keys right?"

    def dial(self) -> zmq.Socket[bytes]:
        # `instance` makes a new context in a forked child, where the parent's is unusable.
        try:
            socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
        except zmq.ZMQError as error:
            raise ShieldError(f"cannot connect to {self}: {error}") from None
        socket.linger = 0
        socket.immediate = True
        socket.reconnect_ivl = round(RECONNECT_SECONDS * 1000)
        socket.ipv6 = isinstance(self.endpoint, Address) and self.endpoint.ipv6
        if self.keys:
            socket.curve_serverkey, socket.curve_secretkey = self.keys
            socket.curve_publickey = zmq.curve_public(self.keys[1])
        try:
            socket.connect(str(self))
        except zmq.ZMQError as error:
            socket.close()
            raise InputError(f"cannot connect to {self}: {error}") from None
        return socket


def _is_denied(path: Path) -> bool:
    try:
        path.stat()
    except OSError as error:
        return isinstance(error, PermissionError)
    return not os.access(path, os.W_OK, effective_ids=True)
