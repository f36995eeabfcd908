"""The case studies' win rates, on the paper's four mazes and on our warehouse."""

import argparse
import itertools
import sys
import time
from functools import partial
from pathlib import Path

from bench.report import Figure, table
from shieldlab._floor import MAZES
from shieldlab._reproduce import reproduce
from shieldlab._results import Row, curves, markdown
from shieldlab._study import study_of

SEEDS, EPISODES = range(5), 300
TARGETS = {"paper-9x7": 0.97, "paper-17x6": 0.90, "paper-17x10": 0.50, "paper-27x25": 0.10}
METHOD = (
    "`shieldlab reproduce --in-process`: learned behavior, and the mean over all 300 training episodes of "
    "seeds 0 to 4. ± is the standard deviation of the seeds' means. [Case studies](case-studies.md) gives "
    "the set-up and the paper's figures."
)


def measure(data: Path | None) -> tuple[list[Row], list[Figure]]:
    started = time.perf_counter()
    mazes = [data / "mazes" / f"{name}.lay" for name in TARGETS] if data else []
    studies = [study_of(maze) for maze in (*mazes, MAZES / "warehouse.lay")]
    rows = reproduce(studies, None, SEEDS, EPISODES, True, None, partial(print, file=sys.stderr))

    figure = partial(Figure, method=METHOD)
    best = {row.study: row.summary()["win_rate"] for row in rows}  # a study's best shield comes last
    figures = [
        figure(f"Win rate on {maze.stem}, best shield", best[maze.stem], at_least=TARGETS[maze.stem])
        for maze in mazes
    ]
    by_crossings = [row.summary()["win_rate"] for row in rows if row.study == "warehouse"][:4]
    least_gain = min(more - fewer for fewer, more in itertools.pairwise(by_crossings))
    return rows, [
        *figures,
        figure("Win rate in the warehouse, unshielded", by_crossings[0], at_most=0.3),
        figure("Least gain from 0 to 2 to 4 to 8 shielded crossings", least_gain, at_least=0.001),
        figure("Win rate in the warehouse, shielded everywhere", best["warehouse"], at_least=0.9),
        figure("All of these studies, compiles included", time.perf_counter() - started, "s", at_most=600),
    ]


def run(data: Path | None) -> list[Figure]:
    return measure(data)[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="folder of public inputs; without it, only the warehouse")
    parser.add_argument("--curves", type=Path, help="save the learning curves as this PNG file")
    arguments = parser.parse_args()
    rows, figures = measure(arguments.data)
    print(markdown(rows), table(figures), sep="\n")
    if arguments.curves:
        arguments.curves.write_bytes(curves(rows))


if __name__ == "__main__":
    main()
