"""The daemon over ipc: round trips beside a bare echo, tails under disturbance, memory and endurance."""

import json
import multiprocessing
import random
import signal
import statistics
import subprocess
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain, cycle, islice
from pathlib import Path
from socket import create_connection
from urllib.parse import urlsplit

import msgpack
import zmq

import shieldc
from bench.decisions import ghosts_near, packed_rows
from bench.report import Figure, main
from shieldd import Client
from shieldd._answer.decider import Decider
from shieldd._cli.bench import PACE_HZ, percentiles, time_trips
from shieldd._clients.peer import Peer
from shieldd._daemon.control import ask_reload
from shieldd._tables.arena.grid import DIRECTIONS
from shieldd._tables.arena.state import read_geometry
from shieldd._tables.container import read_table
from shieldd._wire.endpoint import parse_endpoint
from tests.daemon import SHIELDD, Daemon, write_curve_config
from tests.reloading import reload_under_load

ROUNDS = 10  # what is compared takes turns, so that the machine's drift hits all alike
SOAK_REQUESTS = 10_000_000
SOAK_SECONDS = 900  # a very slow machine stops short and says so
PACES = {"back to back": None, "at 1 kHz": PACE_HZ}
CLIENT, C_CLIENT = "`Client.filter`", "the C client, busy polling always"
ENCRYPTED = "tcp with CURVE"
FORK = multiprocessing.get_context("fork")


def run(data: Path | None) -> list[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        table, large = folder / "maze.shield", folder / "large.shield"
        lattice = _lattice(folder)
        maze = data / "mazes/paper-27x25.lay" if data else lattice
        shieldc.compile(maze, table, count=4, reverse=False)
        shieldc.compile(lattice, large, count=4, reverse=False, slip=0.1, horizon=9)  # just over 100 MB
        return [
            *round_trips(table, folder, maze.name),
            *beside_batches(table),
            *many_clients(table, folder),
            *tails(table, large),
            *footprint(table),
            *reloads(folder),
            *soak(table),
        ]


def _lattice(folder: Path) -> Path:
    """A maze of six by six city blocks."""
    side = range(27)
    rows = (
        "".join("." if 0 < min(x, y) <= max(x, y) < side[-1] and 1 in (x % 4, y % 4) else "%" for x in side)
        for y in side
    )
    path = folder / "lattice.lay"
    path.write_text("\n".join(rows))
    return path


def _states(table: Path) -> list[dict]:
    cells, rng = read_geometry(read_table(table)).cells.tolist(), random.Random(0)
    return [
        {
            "avatar": rng.choice(cells),
            "adversaries": [[*rng.choice(cells), rng.choice(DIRECTIONS)] for _ in range(4)],
        }
        for _ in range(5000)
    ]


def _requests(table: Path) -> list[bytes]:
    return [
        msgpack.packb({"op": "filter", "id": number, "state": state, "action": "north"})
        for number, state in enumerate(_states(table))
    ]


@contextmanager
def _in_background(job: Callable, *arguments: object) -> Iterator[None]:
    process = FORK.Process(target=job, args=arguments, daemon=True)
    process.start()
    try:
        yield
        assert process.is_alive(), f"{job.__name__} failed"
    finally:
        process.kill()
        process.join()


def _echo(endpoint: str) -> None:
    socket, more = zmq.Context().socket(zmq.ROUTER), int(zmq.SNDMORE)
    socket.bind(endpoint)
    while True:
        sender, request = socket.recv(), socket.recv()
        socket.send(sender, more)
        socket.send(request)


def _client_trips(endpoint: str, states: list[dict], hz: float | None) -> list[float]:
    trips = []
    with Client(endpoint, timeout=10) as client:
        client.ping()
        for state in states[: 250 if hz else 2000]:
            started = time.perf_counter()
            client.filter(state, "north")
            trips.append((now := time.perf_counter()) - started)
            if hz:
                time.sleep(-now % (1 / hz))
    return trips


def _c_trips(program: Path, endpoint: str, states: list[dict]) -> list[float]:
    if not program.exists():
        client = Path(__file__).parent.parent / "proto/c"
        sources = Path(__file__).with_name("trips.c"), client / "shieldd.c"
        subprocess.run(
            ["cc", "-O2", "-I", client, *sources, "-lzmq", "-lmsgpackc", "-o", program], check=True
        )
    lines = (" ".join(map(str, chain(state["avatar"], *state["adversaries"]))) for state in states[:2000])
    return list(
        map(float, subprocess.check_output([program, endpoint], input="\n".join(lines), text=True).split())
    )


@contextmanager
def _with_keys(table: Path, folder: Path) -> Iterator[Peer]:
    config, keys = write_curve_config(folder)
    with Daemon(table, "--config", config, tcp=True) as daemon:
        yield Peer.parse(daemon.endpoints[1], **keys)


def round_trips(table: Path, folder: Path, maze: str) -> Iterator[Figure]:
    requests, states, echo = _requests(table), _states(table), f"ipc://{folder}/echo"
    trips = defaultdict(list)
    with ExitStack() as stack:
        stack.enter_context(_in_background(_echo, echo))
        daemons = {
            "defaults": stack.enter_context(Daemon(table)),
            "busy polling off": stack.enter_context(Daemon(table, "--busy-poll", "off")),
            "busy polling always": stack.enter_context(Daemon(table, "--busy-poll", "always")),
        }
        encrypted = stack.enter_context(_with_keys(table, folder))
        spinner = daemons["busy polling always"].process
        stack.callback(spinner.send_signal, signal.SIGCONT)
        endpoints = {"bare echo": echo} | {name: daemon.endpoint for name, daemon in daemons.items()}
        for _ in range(ROUNDS):
            for name, endpoint in endpoints.items():
                # Outside its turn, it would take a core from the others.
                spinner.send_signal(signal.SIGCONT if name.endswith("always") else signal.SIGSTOP)
                for pace, hz in PACES.items():
                    trips[pace, name] += time_trips(Peer.parse(endpoint), requests, 0.25, hz)
                    if name == "defaults":
                        trips[pace, ENCRYPTED] += time_trips(encrypted, requests, 0.25, hz)
                        trips[pace, CLIENT] += _client_trips(endpoint, states, hz)
                if name.endswith("always"):
                    trips["back to back", C_CLIENT] += _c_trips(folder / "trips", endpoint, states)

    method = (
        f"Round trips: pairs and plans for {maze}, four adversaries on random cells, metrics on, over ipc "
        "or loopback. Unless a client is named, it is a bare pyzmq DEALER. The echo is a blocking pyzmq "
        f"ROUTER that sends back its two frames. They take {ROUNDS} turns each."
    )
    for pace, most in zip(PACES, (1.0, 1.2), strict=True):
        targets = {"defaults": 1.35, "busy polling always": 1.0, CLIENT: most, C_CLIENT: 0.7}
        echoed = percentiles(trips[pace, "bare echo"])
        for name in (name for name in (CLIENT, C_CLIENT, *daemons, ENCRYPTED) if trips[pace, name]):
            measured = percentiles(trips[pace, name])
            for what, key in [("median", "p50_us"), ("p99", "p99_us")][: 2 if name == CLIENT else 1]:
                yield Figure(
                    f"Round trip {pace}, {name}: {what}",
                    measured[key],
                    "µs",
                    targets.get(name) if what == "median" else None,
                    method=method,
                    baseline=("the echo's", echoed[key]),
                )


def _send_batches(endpoint: str, batches: list[bytes]) -> None:
    with Peer.parse(endpoint).dial() as socket:
        for batch in cycle(batches):
            socket.send(batch)
            assert b"error" not in socket.recv()


def beside_batches(table: Path) -> Iterator[Figure]:
    states, requests, trips = ghosts_near(Decider.load(table), 64, 1300), _requests(table), defaultdict(list)
    batches = [
        msgpack.packb({"op": "filter_batch", "states": states}),
        msgpack.packb({"op": "filter_batch", "packed": packed_rows(states).tobytes(), "columns": 194}),
    ]
    with Daemon(table) as daemon:
        for _ in range(ROUNDS):
            trips["quiet"] += time_trips(Peer.parse(daemon.endpoint), requests, 0.5, PACE_HZ)
            with _in_background(_send_batches, daemon.endpoint, batches):
                trips["busy"] += time_trips(Peer.parse(daemon.endpoint), requests, 0.5, PACE_HZ)
    method = (
        "Beside batches: single requests at 1 kHz, while another client sends 1,300 states of 64 near "
        f"adversaries again and again, plain ({len(batches[0]) / 1e6:.2f} MB) and packed "
        f"({len(batches[1]) / 1e6:.2f} MB)."
    )
    yield Figure(
        "Beside the largest batches: p99", percentiles(trips["busy"])["p99_us"] / 1000, "ms", method=method
    )
    yield Figure("Beside the largest batches: slowest", max(trips["busy"]) * 1000, "ms", 5)
    yield Figure("With no batches, in turns with that: slowest", max(trips["quiet"]) * 1000, "ms")


def many_clients(table: Path, folder: Path) -> Iterator[Figure]:
    states = folder / "states.jsonl"
    states.write_text("\n".join(map(json.dumps, _states(table))))
    with Daemon(table) as daemon:
        command = [*SHIELDD, "bench", "-e", daemon.endpoint, "--states", states, "--seconds", "1.5", "--json"]
        runs = json.loads(subprocess.check_output(command))["runs"]
    for row in runs:
        what = (
            f"`shieldd bench`, {row['clients']} at once, {'at 1 kHz' if row['pace_hz'] else 'back to back'}"
        )
        yield Figure(f"{what}: p99.9", row["p999_us"], "µs")
        if not row["pace_hz"]:
            yield Figure(f"{what}: throughput", row["per_second"], "requests/s")


def _rest(daemon: Daemon) -> None:
    time.sleep(600)


def _scrape(daemon: Daemon) -> None:
    """With a bare socket, since urllib would take more of the two cores than the daemon does."""
    address = urlsplit(daemon.metrics_url)
    for _ in range(6000):
        time.sleep(-time.monotonic() % 0.0997)  # not in step with the paced client
        with create_connection((address.hostname, address.port)) as scraper, scraper.makefile("rb") as page:
            scraper.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
            assert b"shieldd_decisions_total" in page.read()


def _reload(daemon: Daemon) -> None:
    for _ in range(1000):
        assert ask_reload(parse_endpoint(daemon.endpoint), 60)["ok"]


def tails(table: Path, large: Path) -> Iterator[Figure]:
    reloading = f"Reloading {large.stat().st_size / 1e6:.0f} MB"
    method = "Tails: quiet and disturbed runs take turns. Reloads follow each other without a pause."
    for served, name, disturb in ((table, "Scraped 10 times a second", _scrape), (large, reloading, _reload)):
        requests, trips = _requests(served), defaultdict(list)
        with Daemon(served) as daemon:
            for _ in range(ROUNDS):
                for job in (_rest, disturb):
                    with _in_background(job, daemon):
                        for pace, hz in PACES.items():
                            trips[pace, job] += time_trips(Peer.parse(daemon.endpoint), requests, 0.5, hz)
                if disturb is _reload:  # the last one must be over before the next quiet run
                    ask_reload(parse_endpoint(daemon.endpoint), 60)
        for pace in PACES:
            quiet, busy = percentiles(trips[pace, _rest]), percentiles(trips[pace, disturb])
            baseline = "the quiet", quiet["p99_us"]
            yield Figure(f"{name}, {pace}: p99", busy["p99_us"], "µs", 2, method=method, baseline=baseline)
            yield Figure(f"{name}, {pace}: slowest", busy["max_us"] / 1000, "ms")


def _cpu_seconds(daemon: Daemon) -> float:
    tasks = Path(f"/proc/{daemon.process.pid}/task").glob("*/schedstat")
    return sum(int(task.read_text().split()[0]) for task in tasks) / 1e9


def footprint(table: Path) -> Iterator[Figure]:
    starts = []
    for _ in range(5):
        started = time.perf_counter()
        with Daemon(table):
            starts.append(time.perf_counter() - started)
    yield Figure("Time to ready, median of 5", statistics.median(starts), "s", 0.5)
    with Daemon(table) as daemon:
        time_trips(Peer.parse(daemon.endpoint), _requests(table), 1)
        memory = daemon.metric("process_resident_memory_bytes") - table.stat().st_size
        yield Figure("Resident memory under traffic, less the table", memory / 1e6, "MB", 60)
        before = _cpu_seconds(daemon)
        time.sleep(3)
        yield Figure(
            "Idle CPU with the defaults", (_cpu_seconds(daemon) - before) / 3 * 100, "% of a core", 1
        )


def reloads(folder: Path) -> Iterator[Figure]:
    tally = reload_under_load(folder, 100)
    yield Figure("100 reloads, a third of them corrupt: requests answered", tally["right"], at_least=1)
    yield Figure("100 reloads: lost, or wrong for the table named", tally["lost"] + tally["wrong"], at_most=0)


def soak(table: Path) -> Iterator[Figure]:
    requests = []
    for number, state in enumerate(_states(table)):
        del state["adversaries"][number % 5 :]
        weakened = {"delta": 0.9, "stalled": number} if number % 49 == 0 else {}
        request = msgpack.packb({"op": "filter", "id": number, "state": state, "action": "east", **weakened})
        requests.append(request[:-1] if number % 51 == 0 else request)
    burst, step = 32, SOAK_REQUESTS // 20
    with Daemon(table) as daemon, Peer.parse(daemon.endpoint).dial() as socket:
        socket.sndtimeo = socket.rcvtimeo = 10_000
        stream, memory, deadline = cycle(requests), [], time.monotonic() + SOAK_SECONDS
        for request in islice(stream, burst):  # one burst ahead, so that the daemon never waits
            socket.send(request)
        while len(memory) * step < SOAK_REQUESTS and time.monotonic() < deadline:
            for _ in range(step // burst):
                for request in islice(stream, burst):
                    socket.send(request)
                for _ in range(burst):
                    socket.recv()
            memory.append(daemon.metric("process_resident_memory_bytes"))
    method = (
        f"Soak: single requests with 0 to 4 adversaries, up to {2 * burst} in flight, 2 % malformed and 2 % "
        f"weakened. Growth is from the first {step:,} on."
    )
    yield Figure("Soak: requests answered", len(memory) * step, at_least=SOAK_REQUESTS, method=method)
    yield Figure("Soak: growth of resident memory", (max(memory) - memory[0]) / 1e6, "MB", 1)


if __name__ == "__main__":
    main(run)
