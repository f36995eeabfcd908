"""`shieldc learn` on a million rows: time for each format, and how memory grows."""

import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bench.report import Figure, main, timed_process
from shieldlab._floor import Floor
from shieldlab._generate import maze

ROWS = 1_000_000
COLUMNS = ("episode", "step", "agent", "x", "y")
AGENTS = ("avatar", "blinky", "pinky", "inky", "clyde")
STEPS = 200
METHOD = (
    "Whole `shieldc learn` process, on random walks of an avatar and four adversaries in a generated "
    "29x25 maze, 200 steps an episode."
)


def _rows(floor: Floor, count: int) -> Iterator[tuple[int, int, str, int, int]]:
    dice = np.random.default_rng(0)
    ends = [list(exits.values()) for exits in floor.exits]
    for episode in range(count // (STEPS * len(AGENTS))):
        cells = dice.integers(len(floor), size=len(AGENTS)).tolist()
        for step, draws in enumerate(dice.integers(12, size=(STEPS, len(AGENTS))).tolist()):
            cells = [ends[cell][draw % len(ends[cell])] for cell, draw in zip(cells, draws, strict=True)]
            for agent, cell in zip(AGENTS, cells, strict=True):
                x, y = floor.xy[cell]
                yield episode, step, agent, x, y


def _learn(arena: Path, suffix: str, count: int) -> tuple[float, float]:
    trace = arena.with_suffix(suffix)
    rows = _rows(Floor(arena), count)
    with trace.open("w") as stream:
        if suffix == ".csv":
            print(*COLUMNS, sep=",", file=stream)
            stream.writelines(",".join(map(str, row)) + "\n" for row in rows)
        else:
            stream.writelines(json.dumps(dict(zip(COLUMNS, row, strict=True))) + "\n" for row in rows)
    output = arena.with_suffix(".json")
    return timed_process([sys.executable, "-m", "shieldc", "learn", trace, "--map", arena, "-o", output])


def run(data: Path | None) -> list[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        arena = Path(folder) / "maze.lay"
        arena.write_text(maze(29, 25))
        seconds, memory = _learn(arena, ".csv", ROWS)
        json_seconds, _ = _learn(arena, ".jsonl", ROWS)
        _, doubled = _learn(arena, ".csv", 2 * ROWS)
    return [
        Figure("Learn from 1 million rows of CSV", seconds, "s", at_most=10, method=METHOD),
        Figure("Learn from 1 million rows of JSON Lines", json_seconds, "s", at_most=10, method=METHOD),
        Figure("Peak memory, 2 million rows", doubled, "MB", 2, baseline=("one million's", memory)),
    ]


if __name__ == "__main__":
    main(run)
