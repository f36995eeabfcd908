"""The daemon's own ROUTER, byte by byte. libzmq's, behind the same loop, says what is right."""

import random
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress

import msgpack
import pytest

from shieldd._daemon import local
from shieldd._daemon.loop import Loop
from shieldd._wire.endpoint import Address, family_of, parse_endpoint
from tests.daemon import serving, wait_until
from tests.invariants import StreamCheck

SIGNATURE = b"\xff" + bytes(7) + b"\x01\x7f"


def frame(body, flags=0, long=False):
    long = long or len(body) > 255
    return bytes([flags + 2 * long]) + len(body).to_bytes(8 if long else 1) + body


def greeting(version, mechanism=b"NULL"):
    return (SIGNATURE + bytes(version) + mechanism).ljust(64, b"\0")


READY = frame(b"\x05READY\x0bSocket-Type\0\0\0\x06DEALER", 4)
HELLOS = {
    "2.0": SIGNATURE + b"\x01\x05" + frame(b""),
    "3.0": greeting((3, 0)) + READY,
    "3.1": greeting((3, 1)) + READY,
    "a later one": greeting((4, 0)) + READY,
}


def ping(identifier):
    return msgpack.packb({"op": "ping", "id": identifier})


@pytest.fixture(scope="module")
def endpoints():
    with serving(Loop()) as ours, serving(Loop(), remote=True) as libzmq:
        yield ours, libzmq


def dial(endpoint):
    place = parse_endpoint(endpoint)
    connection = socket.socket(family_of(place))
    connection.settimeout(30)
    connection.connect((place.host, place.port) if isinstance(place, Address) else str(place))
    return connection


class Caller:
    """A connection whose handshake is over. With `draw`, it sends its bytes in pieces of random sizes."""

    def __init__(self, endpoint, version="3.1", draw=None):
        self._connection, self._draw = dial(endpoint), draw
        self._stream = self._connection.makefile("rb")
        self.say(HELLOS[version])
        self._stream.read(12 if version == "2.0" else 64)
        self._next_frame()

    def close(self):
        self._stream.close()
        self._connection.close()

    def say(self, data):
        sent = 0
        while sent < len(data):
            size = self._draw.choice([1, 2, 9, 50 if sent < 999 else 9999]) if self._draw else len(data)
            sent += self._connection.send(data[sent : sent + size])

    def hear(self):
        """The flags and body of each frame, up to one that ends in "last"."""
        heard = [self._next_frame()]
        while not heard[-1][1].endswith(b"last"):
            heard.append(self._next_frame())
        return heard

    def _next_frame(self):
        flags = self._stream.read(1)[0]
        return flags & 5, self._stream.read(int.from_bytes(self._stream.read(8 if flags & 2 else 1)))


@pytest.mark.parametrize("version", HELLOS)
@pytest.mark.parametrize("seed", range(5))
def test_it_answers_as_libzmq_does_however_the_bytes_are_cut(endpoints, version, seed):
    draw, said, heard = random.Random(seed), b"", []
    for number in range(30):
        for _ in range(draw.choice([0, 0, 1, 6, 7, 40])):
            said += frame(draw.randbytes(draw.choice([0, 1, 255, 256])), 1, long=draw.random() < 0.2)
        said += frame(draw.choice([ping(number), ping(bytes(300)), ping(bytes(70_000)), b"", b"\xc1"]))
    for endpoint in endpoints:
        with closing(Caller(endpoint, version, draw)) as caller:
            caller.say(said + frame(ping("last")))
            heard.append(caller.hear())
    assert heard[0] == heard[1]
    assert len(heard[0]) > 15


def test_a_heartbeat_gets_its_context_back(endpoints):
    context = b"x" * 12 + b"last"
    for endpoint in endpoints:
        with closing(Caller(endpoint)) as caller:
            caller.say(frame(b"\x04PING\0\0" + context, 4))
            assert caller.hear() == [(4, b"\x04PONG" + context)]


def hangs_up_after(endpoint, said):
    with dial(endpoint) as connection, suppress(ConnectionError):
        connection.sendall(said)
        try:
            while connection.recv(4096):
                pass
        except TimeoutError:
            return False
    return True


@pytest.mark.parametrize(
    "said",
    [
        b"GET /metrics HTTP/1.0\r\n\r\n",
        greeting((3, 1), b"CURVE"),
        greeting((3, 1)) + frame(ping(1)),
        HELLOS["3.1"] + b"\x02" + b"\xff" * 8,
    ],
    ids=["not ZeroMQ", "with keys", "no READY", "a frame without end"],
)
def test_it_hangs_up_on_what_it_cannot_serve(endpoints, said):
    assert hangs_up_after(endpoints[0], said)


def test_a_handshake_has_a_deadline_and_an_idle_client_has_none(endpoints, monkeypatch):
    monkeypatch.setattr(local, "HANDSHAKE_SECONDS", 0.5)
    with closing(Caller(endpoints[0])) as idle:
        assert hangs_up_after(endpoints[0], SIGNATURE)
        idle.say(frame(ping("last")))
        assert len(idle.hear()) == 1


def test_damaged_streams_leave_nothing_behind():
    draw = random.Random(0)
    with closing(StreamCheck()) as check:
        for _ in range(500):
            said = bytearray(draw.choice(StreamCheck.SEEDS))
            for _ in range(2):
                said[draw.randrange(100)] = draw.choice([0, 1, 2, 4, 7, 255])
            check(said[: draw.randrange(2 * len(said))])


def test_a_reply_that_is_on_its_way_at_a_stop_still_arrives(monkeypatch):
    monkeypatch.setattr("shieldd._daemon.listen._LINGER_SECONDS", 30)
    identifier = bytes(900_000) + b"last"  # more than the socket's buffer holds
    with ThreadPoolExecutor() as pool, ExitStack() as stack:
        with serving(loop := Loop()) as endpoint:
            caller = stack.enter_context(closing(Caller(endpoint)))
            caller.say(frame(ping(identifier)))
            wait_until(lambda: sum(loop.handler.counters.seconds.counts))
            loop.stopping = True
            hearing = pool.submit(lambda: time.sleep(0.3) or caller.hear())  # once the loop has ended
        assert msgpack.unpackb(hearing.result()[0][1])["id"] == identifier


def test_unread_replies_are_limited_in_bytes(monkeypatch):
    monkeypatch.setattr(local, "QUEUED_BYTES", 3_000_000)
    with serving(loop := Loop()) as endpoint, closing(Caller(endpoint)) as deaf:
        deaf.say((frame(bytes(2_000_000), 1) + frame(ping(1))) * 5)
        wait_until(lambda: sum(loop.handler.counters.seconds.counts) == 5)
        assert wait_until(lambda: loop.unanswered["undeliverable"] == 3)
