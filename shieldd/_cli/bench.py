"""`shieldd bench`: a running daemon's round trips, as a client with no overhead of its own sees them."""

import argparse
import json
import time
from array import array
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Any, Final

import msgpack
import numpy as np
import zmq

from shieldd._cli.arguments import (
    Commands,
    add_command,
    add_connection,
    add_velocity,
    connect,
    positive,
    whole,
)
from shieldd._clients.peer import Peer
from shieldd._clients.requests import build_request
from shieldd._errors import InputError, RequestError, ShieldError, ShieldTimeout
from shieldd._files import parse_state_json, read_text

PACE_HZ: Final = 1000
_WARM_UP: Final = 100  # requests
_MAX_STATES: Final = 100_000


def register(commands: Commands) -> None:
    parser = add_command(commands, bench, "--endpoint ipc:///tmp/shieldd.sock --clients 8")
    add = parser.add_argument
    add("--seconds", type=positive, default=2, help="for each of the four runs (%(default)s)")
    add("--clients", type=whole(1, 64), default=4, metavar="N", help="how many are many (%(default)s)")
    add("--states", type=Path, metavar="FILE", help="a JSON state on each line (the table's example)")
    add_velocity(parser, default="each state's own")
    add_connection(parser)


def bench(args: argparse.Namespace) -> int:
    """Time a running daemon: back to back and at 1 kHz, with one client and with many."""
    import multiprocessing

    requests = _requests(args)
    peer = Peer.parse(args.endpoint, args.server_key, args.secret_key)
    rows = []
    for clients in sorted({1, args.clients}):
        # Processes, since threads would time each other's hold on the GIL.
        with multiprocessing.get_context("fork").Pool(clients) as pool:
            for hz in (None, PACE_HZ):
                runs = pool.starmap(time_trips, [(peer, requests, args.seconds, hz, args.timeout)] * clients)
                seconds = np.concatenate(runs)
                rate = len(seconds) / args.seconds
                rows.append({"clients": clients, "pace_hz": hz, "per_second": rate, **percentiles(seconds)})
    if args.json:
        print(json.dumps({"runs": rows}))
        return 0
    print("clients  pace           requests/s    p50 µs    p99 µs  p99.9 µs    max µs")
    for row in rows:
        pace = "1 kHz each" if row["pace_hz"] else "back to back"
        times = "".join(f"{value:10,.0f}" for key, value in row.items() if key.endswith("_us"))
        print(f"{row['clients']:7}  {pace:13}{row['per_second']:12,.0f}{times}")
    return 0


def _requests(args: argparse.Namespace) -> list[bytes]:
    """Each is tried once first: timing refusals would flatter the daemon."""
    lines = read_text(args.states).split("\n") if args.states else []
    if len(lines) > _MAX_STATES + 1:
        raise InputError(f"{args.states}: more than {_MAX_STATES:,} lines; keep a sample")
    with connect(args) as client:
        info = client.info()
        if args.command and info["kind"] != "robot":
            raise InputError(f"--command needs a robot table, and this one is {info['kind']}")
        requests = [] if args.states else [_request(args, info, info["example"])]
        for number, line in enumerate(lines, 1):
            try:
                if line.strip():
                    # The space keeps a line "-" from meaning standard input.
                    requests.append(
                        _request(args, info, parse_state_json(f"{line} ", "write one on each line"))
                    )
                    client._call(requests[-1].copy())
            except (InputError, RequestError) as error:
                raise InputError(f"{args.states}: line {number}: {error}") from None
        if not requests:
            raise InputError(f"{args.states}: holds no state; `shieldd status` shows an example")
        client._call(requests[0].copy())
    return list(map(msgpack.packb, requests))


def _request(args: argparse.Namespace, info: dict[str, Any], state: Any) -> dict[str, Any]:
    if info["kind"] == "robot":
        own = state.get("velocity") if isinstance(state, dict) else None
        return build_request("steer", args.shield, {}, state=state, command=args.command or own)
    options = {"action": info["actions"][0], "monitor": 0 if info["monitor"] else None}
    return build_request("filter", args.shield, options, state=state)


def time_trips(
    peer: Peer, requests: Sequence[bytes], seconds: float, hz: float | None = None, timeout: float = 10
) -> "array[float]":
    """Seconds from each send to its reply. At a pace, the turns that a slow reply overran are skipped."""
    trips, clock, stream = array("d"), time.perf_counter, cycle(requests)
    with peer.dial() as socket:
        socket.sndtimeo = socket.rcvtimeo = max(1, round(timeout * 1000))
        try:
            for _ in range(_WARM_UP):
                socket.send(next(stream))
                socket.recv()
            end = clock() + seconds
            while True:
                request, started = next(stream), clock()
                socket.send(request)
                reply = socket.recv()
                now = clock()
                trips.append(now - started)
                if now >= end:
                    break
                if hz:
                    time.sleep(-now % (1 / hz))
        except zmq.Again:
            raise ShieldTimeout(f"no answer from {peer} in {timeout:g} s") from None
    if error := msgpack.unpackb(reply).get("error"):
        raise ShieldError(f"the daemon began to refuse the requests: {error['message']}")
    return trips


def percentiles(seconds: Any) -> dict[str, float]:
    values = np.percentile(seconds, [50, 99, 99.9, 100]) * 1e6
    return dict(zip(("p50_us", "p99_us", "p999_us", "max_us"), values.tolist(), strict=True))
