"""Addresses: which forms exist, and which of them stay on this machine."""

import ipaddress
import os
import re
import socket
from dataclasses import dataclass
from pathlib import Path
from typing import Final

from shieldd._errors import InputError, quote

DEFAULT_ENDPOINT: Final = "tcp://127.0.0.1:5757"
MAX_IPC_PATH_BYTES: Final = 107


@dataclass(frozen=True)
class Address:
    host: str
    port: int  # 0 asks for any free one

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if self.ipv6 else f"{self.host}:{self.port}"

    @property
    def ipv6(self) -> bool:
        return ":" in self.host

    @property
    def loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return False


Endpoint = Address | Path  # tcp or ipc


def parse_address(text: str) -> Address:
    match = re.fullmatch(r"(?:\[([0-9a-fA-F:.]+)\]|([\w.-]+|\*)):(\d{1,5})", text, re.ASCII)
    if not match or int(match[3]) > 65535:
        raise InputError(f"{quote(text)} is not HOST:PORT, such as 127.0.0.1:5757 or [::1]:5757")
    host = match[1] or match[2]
    return Address({"localhost": "127.0.0.1", "*": "0.0.0.0"}.get(host, host), int(match[3]))


def parse_endpoint(text: str, folder: Path = Path()) -> Endpoint:
    """A relative ipc path is taken from `folder`."""
    scheme, _, rest = text.partition("://")
    if scheme == "tcp":
        return parse_address(rest)
    if scheme != "ipc" or not rest or not rest.isprintable():
        raise InputError(f"{quote(text)} is not an endpoint; write tcp://HOST:PORT or ipc://PATH")
    if rest[0] in "@*":
        raise InputError(f"{text}: name a file, so that its permissions decide who may connect")
    path = (folder / rest).absolute()
    if len(os.fsencode(path)) > MAX_IPC_PATH_BYTES:
        raise InputError(f"{path}: an ipc path ends at {MAX_IPC_PATH_BYTES} bytes; choose a shorter one")
    return path


def url(endpoint: Endpoint) -> str:
    return f"tcp://{endpoint}" if isinstance(endpoint, Address) else f"ipc://{endpoint}"


def is_local(endpoint: Endpoint) -> bool:
    return not isinstance(endpoint, Address) or endpoint.loopback


def family_of(endpoint: Endpoint) -> socket.AddressFamily:
    if not isinstance(endpoint, Address):
        return socket.AF_UNIX
    return socket.AF_INET6 if endpoint.ipv6 else socket.AF_INET
