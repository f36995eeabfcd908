"""Compiling arenas, and how near their two bounds come in play."""

import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from itertools import count, islice
from pathlib import Path

from bench.report import Figure, main, timed_compile
from shieldd import Shield
from shieldlab import PacMan
from shieldlab._learner import Learner
from shieldlab._study import shielded

GHOSTS = ("--no-reverse", "--distance", "manhattan")
DECISIONS = 30_000

COMPILE = (
    "Each is the whole `shieldc compile` process on all cores, its own check against Storm included, with "
    "the libraries in the disk cache. Mazes take the best of three runs, and the others one. Memory is the "
    "sum of the peaks of that process and its workers. Mazes have ghosts that chase by Manhattan distance "
    "and do not reverse; warehouses have the default adversary. The horizon is 10 unless stated."
)
COLD = "The first compile after an install also has Numba compile the kernels; later ones do not."
PLAY = f"Bounds in play: {DECISIONS:,} decisions of the case studies' learner behind that table."


def compiled(name, arguments, table, seconds=None, megabytes=None, table_megabytes=None, runs=1):
    wall, peak, size = min(timed_compile(arguments, table) for _ in range(runs))
    return [
        Figure(f"{name}: time", wall, "s", seconds, method=COMPILE),
        Figure(f"{name}: memory", peak, "MB", megabytes),
        Figure(f"{name}: table", size, "MB", table_megabytes),
    ]


def _gaps(maze, table):
    """The distance between the best action's bounds, in one game after another."""
    env = shielded(PacMan(maze), Shield.load(table))
    learner = Learner(env, 0)
    for _ in count():
        for _, _, info in learner.steps():
            if "outcome" not in info:
                ranked = env.decision.estimate or env.decision.risk
                best = min(ranked, key=ranked.get)
                yield env.decision.upper[best] - env.decision.risk[best]


def mazes(data, table):
    maze = data / "mazes/paper-27x25.lay"
    large, name = [maze, *GHOSTS], "27x25 maze, 4 ghosts"
    first = timed_compile(large, table, {"NUMBA_CACHE_DIR": str(table.parent / "numba")})[0]
    yield Figure(f"{name}, pairs and plans, first ever: time", first, "s", method=COLD)
    yield from compiled(
        f"{name}, `joint = 1`, no plans", [*large, "--joint", 1, "--plans", 0], table, 2, runs=3
    )
    yield from (pairs := compiled(f"{name}, pairs, no plans", [*large, "--plans", 0], table, 2, 2000, runs=3))
    seconds, *others = compiled(f"{name}, pairs and plans", large, table, 1.5, 2000, 16, runs=3)
    yield from (replace(seconds, baseline=("the planless", pairs[0].value)), *others)
    near = sum(gap <= 0.01 for gap in islice(_gaps(maze, table), DECISIONS)) / DECISIONS
    yield Figure(
        "Share of its decisions whose best action's bounds are within 0.01", near, at_least=0.9, method=PLAY
    )


def warehouses(data, table):
    small, large = data / "maps/warehouse-10-20-10-2-1.map", data / "maps/warehouse-20-40-10-2-2.map"
    apart = ["--count", 8, "--joint", 1]
    yield from (few := compiled("Warehouse of 5,699 cells, `joint = 1` and plans", [small, *apart], table))
    yield from (
        many := compiled(
            "Warehouse of 38,756 cells, `joint = 1` and plans", [large, *apart], table, 120, 4000
        )
    )
    smaller = "the smaller one's", few[0].value / 5_699 * 1000
    yield Figure("Its time for each cell", many[0].value / 38_756 * 1000, "ms", 1.5, baseline=smaller)
    pairs = [small, "--count", 8, "--horizon", 6]
    yield from compiled("Warehouse of 5,699 cells, pairs and plans, horizon 6", pairs, table, 180)

    command = [sys.executable, "-m", "shieldc", "compile", large, "--count", "3", "--joint", "3", "-o", table]
    started = time.perf_counter()
    assert "would need about" in subprocess.run(command, capture_output=True, text=True).stderr
    yield Figure("Refusing triples on the larger warehouse", time.perf_counter() - started, "s")


def run(data):
    if data is None:
        return []
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "it.shield")
        return [*mazes(data, table), *warehouses(data, table)]


if __name__ == "__main__":
    main(run)
