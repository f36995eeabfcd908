"""What must hold for any bytes at all. The fuzzer and the property tests both call these."""

import hashlib
import math
import socket
import struct
import tempfile
from contextlib import suppress

import msgpack

from shieldd._answer.decider import Decider
from shieldd._answer.handler import Handler
from shieldd._daemon.admission import Admission
from shieldd._daemon.local import LocalRouter
from shieldd._daemon.switchboard import MAX_ENVELOPE_FRAMES, Switchboard
from shieldd._errors import ERROR_CODES, InputError
from shieldd._tables.container import decode_table
from shieldd._wire.zmtp import COMMAND, GREETING, MORE, framed, ready_as


def check_request(handler: Handler, request: bytes) -> dict:
    """There is a reply; an error permits nothing, and a decision permits something."""
    reply = msgpack.unpackb(handler.handle(request))
    for result in reply.get("results", [reply]):
        if not result["ok"]:
            assert result["error"]["code"] in ERROR_CODES
            assert not result.keys() & {"allowed", "command"}
        elif "command" in result:
            assert all(map(math.isfinite, result["command"]))
            assert 0 <= result["risk"] <= 1
        elif "shape" in result:
            (rows, width), allowed = result["shape"], result["allowed"]
            assert all(any(allowed[row * width : (row + 1) * width]) for row in range(rows))
        elif "status" in result:
            assert result.get("action", result["allowed"][0]) in result["allowed"]
            assert all(0 <= risk <= 1 for risk in result["risk"].values())
    return reply


def check_table(data: bytes) -> bool:
    """Whether the table loads; if so, it answers soundly. Its length and digest are mended first."""
    if len(data) >= 56:
        data = data[:16] + struct.pack("<Q", len(data)) + data[24:-32]
        data += hashlib.sha256(data).digest()
    try:
        handler = Handler({"t": Decider(decode_table(data, "t"), "t")})
    except InputError:
        return False
    info = check_request(handler, msgpack.packb({"op": "info"}))["shields"]["t"]
    if info["kind"] == "robot":
        for x in (0.0, 0.7, 2.0):
            state = info["example"] | {
                "people": [[x, 0.1, -1.0, 0.0], [1.0, x, 0.0, 9.0]],
                "newcomers": [[x, 1.0]],
            }
            request = {"op": "steer", "state": state, "command": info["example_command"], "plan": True}
            assert check_request(handler, msgpack.packb(request))["ok"]
        return True
    states, rows = _probes(info)
    options = {"monitor": 0} if info["monitor"] else {}
    batch = {"op": "filter_batch", "states": states, "action": info["actions"][0], **options}
    assert check_request(handler, msgpack.packb(batch))["results"][0]["ok"]
    for row in rows:
        packed = struct.pack(f"<{len(row)}i", *row)
        check_request(handler, msgpack.packb({"op": "filter_batch", "packed": packed, "columns": len(row)}))
    return True


def _probes(info: dict) -> tuple[list, list[list[int]]]:
    """The example, then states and packed rows that reach into the tables of proto/vectors."""
    states = [info["example"]]
    if info["kind"] == "model":
        states += [{"x": x, "wet": wet} for x in range(3) for wet in (False, True)]
        return states, [[1] * len(info["variables"]) + [0] * info["monitor"]]
    places = [[1, 0], [2, 0], [2, 1], [3, 1], [4, 1]] if "grid" in info else ["a", "b", "c", ["a", "b", 1]]
    for index, place in enumerate(places):
        states.append({"avatar": place, "adversaries": places[:index] + places[index + 1 :][:1]})
        states.append({"avatar": place, "adversaries": [places[-1]]})
    return states, [[2, 1, 4, 1, 0, 3, 1, 4], [1, 0, 3, 0, 0]]


class StreamCheck:
    """Whatever a local client sends, its connection is over and forgotten soon after it hangs up."""

    _MESSAGES = framed(b"\x04PING\0\0x", COMMAND) + framed(b"", MORE) + framed(b"short") + framed(bytes(256))
    SEEDS = (
        GREETING + framed(ready_as(b"DEALER"), COMMAND) + _MESSAGES,
        GREETING[:10] + b"\x01\x05" + framed(b"") + _MESSAGES,  # ZMTP 2.0
    )

    def __init__(self):
        self._folder = tempfile.TemporaryDirectory(prefix="shieldd-")
        self._path = f"{self._folder.name}/socket"
        self._switchboard, self._admission = Switchboard(), Admission(1)
        self._router = LocalRouter(self._switchboard, self._admission)
        self._router.serve(socket.create_server(self._path, family=socket.AF_UNIX))

    def __call__(self, data: bytes) -> None:
        with socket.socket(socket.AF_UNIX) as client:
            client.connect(self._path)
            client.sendall(data)
            client.shutdown(socket.SHUT_WR)
            for _ in range(len(data) + 10):
                if message := self._switchboard.receive(0):
                    sender, envelope, request = message
                    assert len(envelope) <= MAX_ENVELOPE_FRAMES + 1
                    with suppress(OSError):
                        sender.reply(envelope, request)
                if not self._admission.clients:
                    break
        assert (self._admission.clients, self._router.strangers) == (0, {})

    def close(self):
        self._router.close(0)
        self._switchboard.close()
        self._folder.cleanup()
