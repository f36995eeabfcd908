"""The time of one decision, without a socket, beside msgpack's for the same request and reply."""

import math
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import msgpack
import numpy as np

import shieldc
from bench.report import Figure, main
from shieldd import Shield
from shieldd._answer.decider import Decider
from shieldd._answer.handler import Handler
from shieldd._core import DESCRIPTION
from shieldd._tables.arena.grid import DIRECTIONS, STEPS
from shieldlab._generate import maze

PASSES = 15
ROBOT = Path(__file__).parent.parent / "examples/robot.toml"
METHOD = (
    f"With the {DESCRIPTION}. The handler goes from request bytes to reply bytes, with an id, a proposal "
    "and metrics on. The floor is msgpack decoding that request and encoding its reply. They take turns "
    f"over the same random states, and each figure is the median of {PASSES} passes."
)
ARENA = (
    "Arena: pairs and plans for the 27x25 maze at horizon 10. Near ghosts have made a random walk of one "
    "to six moves from the avatar."
)
PEOPLE = (
    "Robot: examples/robot.toml at full speed, among people 1 to 5 m away who walk at 0.5 to 1.5 m/s in any "
    "direction. A command passes if its risk is within `slack`, and needs a search if it is overridden."
)


def ghosts_near(decider: Decider, ghosts: int, count: int) -> list[dict]:
    """Safe states whose adversaries have each made a short walk from the avatar, and so have a heading."""
    draw = random.Random(0)
    cells = [tuple(cell) for cell in decider.table.arrays["cells"].tolist()]
    floor = set(cells)

    def walk(cell, steps):
        heading = None
        for _ in range(steps):
            ends = {
                name: (cell[0] + dx, cell[1] + dy) for name, (dx, dy) in zip(DIRECTIONS, STEPS, strict=True)
            }
            if exits := [name for name in ends if ends[name] in floor]:
                heading = draw.choice(exits)
                cell = ends[heading]
        return [*cell, heading]

    found = []
    while len(found) < count:
        avatar = draw.choice(cells)
        others = [walk(avatar, draw.randint(1, 6)) for _ in range(3 * ghosts)]
        others = [other for other in others if tuple(other[:2]) != avatar][:ghosts]
        if len(others) == ghosts:
            found.append({"avatar": list(avatar), "adversaries": others})
    return found


def packed_rows(states: Sequence[dict]) -> np.ndarray:
    rows = [
        [
            *state["avatar"],
            *(n for x, y, way in state["adversaries"] for n in (x, y, DIRECTIONS.index(way) + 1)),
        ]
        for state in states
    ]
    return np.array(rows, "<i4")


def _microseconds(jobs: Sequence[tuple[Callable[[], object], int]]) -> list[float]:
    """For jobs that each do a stated number of things, the time of one. The jobs take turns."""
    passes = [[] for _ in jobs]
    for _ in range(PASSES):
        for times, (job, things) in zip(passes, jobs, strict=True):
            started = time.perf_counter()
            job()
            times.append((time.perf_counter() - started) / things * 1e6)
    return [statistics.median(times) for times in passes]


def _handling(decider: Decider, requests: Sequence[dict]):
    """Two jobs: the handler, and its floor."""
    handle, pack, unpack = Handler({"it": decider}).handle, msgpack.Packer().pack, msgpack.unpackb
    encoded = [pack(request | {"id": number}) for number, request in enumerate(requests)]
    replies = [unpack(handle(request)) for request in encoded]
    assert all(reply["ok"] for reply in replies)

    def handler():
        for request in encoded:
            handle(request)

    def floor():
        for request, reply in zip(encoded, replies, strict=True):
            unpack(request)
            pack(reply)

    return (handler, len(encoded)), (floor, len(encoded))


def _beside(what: str, value: float, floor: float, at_most: float, method: str) -> Figure:
    return Figure(what, value, "µs", at_most, method=method, baseline=("msgpack's", floor))


def arena(table: Path) -> Iterator[Figure]:
    decider, shield = Decider.load(table), Shield.load(table)
    states = ghosts_near(decider, 4, 4096)

    def filters(some, **keys):
        return [{"op": "filter", "state": state, "action": "north", **keys} for state in some]

    for title, keys in (("", {}), (" with `slack` and `stalled`", {"slack": 0.01, "stalled": 12})):

        def in_process(keys=keys):
            for state in states:
                shield.filter(state, "north", **keys)

        handler, floor, called = _microseconds(
            [*_handling(decider, filters(states, **keys)), (in_process, 4096)]
        )
        yield _beside(f"Handler, 4 ghosts near{title}", handler, floor, 3, METHOD)
        yield _beside(f"`Shield.filter`, 4 ghosts near{title}", called, floor, 3, ARENA)

    batches = packed_rows(states).reshape(4, 1024, -1)
    requests = [{"op": "filter_batch", "packed": batch.tobytes(), "columns": 14} for batch in batches]
    many = _handling(decider, filters(ghosts_near(decider, 64, 256)))[0]
    four, floor, crowd, batch = _microseconds(
        [*_handling(decider, filters(states)), many, _handling(decider, requests)[0]]
    )
    yield Figure("Handler, 64 ghosts near", crowd, "µs", 15, baseline=("four ghosts'", four))
    yield _beside("Packed batch of 1,024, 4 ghosts near, a state", batch / 1024, floor, 0.25, ARENA)


def _crowds(shield: Shield, people: int, count: int = 200) -> tuple[list[dict], list[dict]]:
    """Requests whose command passes, and requests that need a search."""
    draw, passing, searching = random.Random(0), [], []
    while min(len(passing), len(searching)) < count:
        crowd = []
        for _ in range(people):
            at = math.sqrt(draw.uniform(1, 25)) * np.exp(1j * draw.uniform(0, math.tau))
            walk = draw.uniform(0.5, 1.5) * np.exp(1j * draw.uniform(0, math.tau))
            crowd.append([float(part) for part in (at.real, at.imag, walk.real, walk.imag)])
        state = {"pose": [0.0, 0.0, 0.0], "velocity": [1.0, 0.0], "people": crowd}
        answer, request = (
            shield.steer(state, [1.0, 0.0]),
            {"op": "steer", "state": state, "command": [1.0, 0.0]},
        )
        if answer.overridden:
            searching.append(request)
        elif answer.risk <= answer.rule["slack"]:
            passing.append(request)
    return passing[:count], searching[:count]


def robot(table: Path) -> Iterator[Figure]:
    decider, shield = Decider.load(table), Shield.load(table)
    for people, limits in ((10, (100, 1000)), (30, (4, 30))):
        for what, requests, limit in zip(("passing", "search"), _crowds(shield, people), limits, strict=True):
            handler, floor = _microseconds(_handling(decider, requests))
            title = f"Handler, `steer` among {people} people, {what}"
            if people == 10:
                yield Figure(title, handler, "µs", limit, method=PEOPLE)
            else:
                yield _beside(title, handler, floor, limit, PEOPLE)


def handler_times(maze_table: str, robot_table: str) -> list[float]:
    """Microseconds among four ghosts, and for a search. The requests are few enough for plain Python."""
    arena_decider = Decider.load(Path(maze_table))
    filters = [
        {"op": "filter", "state": state, "action": "north"} for state in ghosts_near(arena_decider, 4, 200)
    ]
    searches = _crowds(Shield.load(robot_table), 10, 3)[1]
    return _microseconds(
        [_handling(arena_decider, filters)[0], _handling(Decider.load(Path(robot_table)), searches)[0]]
    )


def plain(*tables: Path) -> Iterator[Figure]:
    """The core is chosen on import, so the plain one needs a process of its own."""
    program = "import sys, bench.decisions as it; print(*it.handler_times(*sys.argv[1:]))"
    printed = subprocess.check_output(
        [sys.executable, "-c", program, *tables], env=os.environ | {"SHIELDD_CORE": "plain"}
    )
    ghosts, search = map(float, printed.split())
    yield Figure("Plain Python core: handler, 4 ghosts near", ghosts, "µs")
    yield Figure("Plain Python core: handler, `steer` among 10 people, search", search / 1000, "ms")


def run(data: Path | None) -> list[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        source = data / "mazes/paper-27x25.lay" if data else folder / "maze.lay"
        (folder / "maze.lay").write_text(maze(25, 23))
        shieldc.compile(source, folder / "maze.shield", reverse=False, distance="manhattan")
        shieldc.compile(ROBOT, folder / "robot.shield")
        tables = folder / "maze.shield", folder / "robot.shield"
        return [*arena(tables[0]), *robot(tables[1]), *plain(*tables)]


if __name__ == "__main__":
    main(run)
